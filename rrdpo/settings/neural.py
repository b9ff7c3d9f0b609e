"""Settings of the two neural oracles. Importing this loads neither Ray nor torch.

An epoch is `subepochs` steps of PPO and then one move of λ (and of nature). Each samples
`starts * runs * steps` transitions of every group. docs/algorithms.md explains each setting.
"""

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

Share = Annotated[float, Field(ge=0, le=1)]
Widths = Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
# Settings added since the first release are stored only if set, so that the runs of an experiment,
# which are named by their settings, keep their names.
Switch = Annotated[bool, Field(exclude_if=lambda value: not value)]
Activation = Annotated[
    Literal["tanh", "relu", "elu", "silu", "swish", "linear"],
    Field(exclude_if=lambda value: value == "tanh"),
]


class LagrangianSettings(BaseModel):
    """How arm policies and λ learn: DDLPO itself, and player A of MA-DDLPO."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    epochs: PositiveInt = 24
    subepochs: PositiveInt = 2
    starts: PositiveInt = 4
    runs: PositiveInt | None = None
    """For each start. None is 32, or more where few groups and a small table make them cheap."""
    steps: PositiveInt = 10
    updates: PositiveInt = 10

    hidden: Widths = (16, 16)
    lambda_hidden: Widths = (8, 8)
    activation: Activation = "tanh"
    backend: Literal["auto", "torch"] = "auto"

    actor_lr: PositiveFloat = 0.03
    critic_lr: PositiveFloat = 0.03
    lambda_lr: PositiveFloat = 0.35
    plain_lambda: Switch = False
    """Whether the λ-network gives λ itself, and steps in it, in place of log λ."""
    anneal: bool = True
    normalise: bool = True
    clip: PositiveFloat = 0.5
    gae_lambda: Share = 0.0

    entropy_start: NonNegativeFloat = 0.2
    entropy_end: NonNegativeFloat = 0.0
    entropy_floor: NonNegativeFloat = 0.2
    random_actions: Share = 0.2
    lambda_spread: NonNegativeFloat = 1.0
    lambda_freeze_epochs: NonNegativeInt = 4


class DDLPOSettings(LagrangianSettings):
    """The agent oracle."""

    selection: Literal["greedy_proba", "q_knapsack", "whittle"] = "q_knapsack"
    nature_draw: Literal["run", "epoch"] = "run"
    memory: Switch = False
    """Whether a policy also sees the round, and what its group's moves have shown of ω."""
    shared: Switch = False
    """Whether one policy serves all groups, and sees each one's intervals."""

    def for_known_omega(self) -> Self:
        """For a baseline or a comparator, with nothing to learn and a policy for each group."""
        return self.model_copy(update={"memory": False, "shared": False})


class MADDLPOSettings(LagrangianSettings):
    """The nature oracle."""

    starts: PositiveInt = 32
    runs: PositiveInt | None = 8
    lambda_spread: NonNegativeFloat = 0.0

    nature: Literal["static", "state_dependent"] = "static"
    regret: Literal["episode", "one_step"] = "episode"
    episodes: Annotated[int, Field(ge=2)] = 512
    policies_per_epoch: PositiveInt = 4
    n_sims: PositiveInt = 25
    nature_lr: PositiveFloat = 0.15
    nature_critic_lr: PositiveFloat = 0.005
    nature_std: PositiveFloat = 3.0

    @model_validator(mode="after")
    def _episodes_need_a_static_nature(self) -> Self:
        if self.nature == "state_dependent" and self.regret == "episode":
            raise ValueError("a state_dependent nature needs `regret: one_step`")
        return self


_PAPER = LagrangianSettings(
    epochs=25,
    subepochs=4,
    starts=1,
    runs=10,
    steps=10,
    updates=20,
    lambda_lr=2e-3,
    anneal=False,
    normalise=False,
    clip=2.0,
    gae_lambda=0.97,
    entropy_start=0.5,
    entropy_end=0.0,
    entropy_floor=0.0,
    random_actions=0.0,
    lambda_spread=0.0,
    lambda_freeze_epochs=5,
).model_dump(exclude={"actor_lr", "critic_lr"})

PAPER_DDLPO = DDLPOSettings(
    **_PAPER, actor_lr=2e-3, critic_lr=2e-3, selection="greedy_proba", nature_draw="epoch"
)
PAPER_MADDLPO = MADDLPOSettings(
    **_PAPER,
    actor_lr=1e-3,
    critic_lr=1e-3,
    nature="state_dependent",
    regret="one_step",
    n_sims=25,
    nature_lr=5e-3,
    nature_critic_lr=5e-3,
    nature_std=0.6,
)
