"""What the configs of DDLPO and MA-DDLPO share."""

import os
from typing import Any, ClassVar, Self

from pydantic import ValidationError
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.util import log_once

from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.common.errors import InputError
from rrdpo.policies.mix import Mix
from rrdpo.problem.model import Problem
from rrdpo.settings.neural import LagrangianSettings

# `update_from_dict` passes these through `training`. RLlib's other options would have no effect.
_PASSED_ON = {"model", "optimizer", "replay_buffer_config"}
# RLlib's options that can be set without `training`, with what does their work here.
_IGNORED = {
    "_model_config": "hidden",
    "model": "hidden",
    "lr": "actor_lr and critic_lr",
    "optimizer": "actor_lr and critic_lr",
    "gamma": "the problem's discount",
    "num_epochs": "updates",
    "minibatch_size": "starts, runs and steps",
    "train_batch_size": "starts, runs and steps",
    "_train_batch_size_per_learner": "starts, runs and steps",
}
_RLLIB_DEFAULTS = vars(AlgorithmConfig())

# Where steps are look-ups in a table of few states, a subepoch samples this many in all, which
# lowers the noise at little cost. Otherwise each start has the least number of runs.
_CHEAP_STEPS, _FEW_STATES, _LEAST_RUNS = 20_000, 64, 32


class BaseConfig(AlgorithmConfig):
    """Every field of `settings_class` is an attribute, which Tune can search over."""

    settings_class: ClassVar[type[LagrangianSettings]]
    paper_settings: ClassVar[LagrangianSettings]
    module_class: ClassVar[type]

    def __init__(self, algo_class: type) -> None:
        super().__init__(algo_class=algo_class)
        self.task: TrainingTask | None = None
        self.stream_seed: int | None = None
        """Seeds this algorithm alone. RLlib's `seed` does too, but also reseeds the process."""
        self.training(settings=self.settings_class())
        self.num_env_runners = 0
        self.evaluation_duration = 1000
        self.log_sys_usage = False
        self._dont_auto_sync_env_runner_states = True

    def environment(self, env: Any = None, *, against: Any = None, **kwargs: Any) -> Self:
        """Set the problem and the opponent.

        Args:
            env: A problem, or the path of its file.
            against: One opponent, a list of equally likely ones, or a mapping from opponents to
                weights. MA-DDLPO's are plans. DDLPO's are "middle" (the default), "pessimistic",
                "optimistic", a (groups, parameters) array ω, or what `export_nature()` gave.
            **kwargs: The other arguments of RLlib's `environment`.

        Returns:
            This config.

        Raises:
            InputError: `env` is no problem, or `against` does not suit it or this algorithm.
        """
        if isinstance(env, str | os.PathLike):
            from rrdpo.problem.files import load_problem

            env = load_problem(env)
        if env is None and against is not None and self.task is not None:
            env = self.task.problem
        if isinstance(env, Problem):
            self.task = TrainingTask(env, self.opponents(env, against))
        elif env is not None or against is not None:
            raise InputError("environment() takes a problem, or the path of a problem file.")
        super().environment(**kwargs)
        return self

    def opponents(self, problem: Problem, against: Any) -> Mix[Any]:
        """`against`, checked and made a mix."""
        raise NotImplementedError

    def training(
        self,
        *,
        preset: str | None = None,
        settings: LagrangianSettings | None = None,
        **changes: Any,
    ) -> Self:
        """Set how the networks learn. docs/algorithms.md lists the settings.

        Args:
            preset: "default", "neural" or "paper", whose settings replace all present ones.
            settings: Whole settings, which do likewise.
            **changes: Single settings by name, applied last.

        Returns:
            This config.

        Raises:
            InputError: There is no such preset or setting. Values are checked by `build_algo`.
        """
        if preset is not None:
            if preset not in ("default", "neural", "paper"):
                raise InputError(f"there is no preset {preset!r}. Choose default, neural or paper.")
            settings = self.paper_settings if preset == "paper" else self.settings_class()
        known = self.settings_class.model_fields
        if unknown := sorted(changes.keys() - known.keys() - _PASSED_ON):
            raise InputError(f"there is no setting {unknown[0]!r}. Choose from {', '.join(known)}.")
        super().training(**{name: changes.pop(name) for name in _PASSED_ON & changes.keys()})
        for name, value in {**(settings.model_dump() if settings else {}), **changes}.items():
            setattr(self, name, value)
        return self

    @property
    def settings(self) -> Any:
        """The checked settings, with the number of runs filled in."""
        values = {name: getattr(self, name) for name in self.settings_class.model_fields}
        try:
            settings = self.settings_class(**values)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "settings"
            raise InputError(f"{place}: {fault['msg']}.") from None
        if settings.runs is not None or self.task is None:
            return settings
        cheap = self.task.problem.has_law and self.task.layout.n_states <= _FEW_STATES
        runs = _CHEAP_STEPS // (len(self.task.groups) * settings.starts * settings.steps)
        return settings.model_copy(update={"runs": max(_LEAST_RUNS, runs * cheap)})

    def validate(self) -> None:
        # RLlib's advice on going back to its old API stack does not apply here.
        log_once(f"{self.algo_class.__name__}_on_new_api_stack")
        super().validate()
        if self.task is None:
            raise InputError("the config has no problem. Call .environment(problem).")
        for name, instead in _IGNORED.items():
            if getattr(self, name) != _RLLIB_DEFAULTS[name]:
                raise InputError(f"{name.lstrip('_')} would have no effect here. Set {instead}.")
        if self.num_learners:
            raise InputError("one local learner updates all arms at once. Set num_learners to 0.")
        if self.num_env_runners > self.settings.runs:
            raise InputError(
                "env runners share a start's runs. Raise `runs`, or use fewer runners."
            )

    def build_algo(self, *arguments: Any, **options: Any) -> Any:
        _ = self.settings  # RLlib takes a value of -1 for "deprecated", and drops it unchecked.
        return super().build_algo(*arguments, **options)

    def build_learner_connector(self, *arguments: Any, **options: Any) -> None:
        """Batches are arrays already, and RLlib's default pipeline takes 0.1 s to build."""

    def module_spec(self, seed: int) -> MultiRLModuleSpec:
        return MultiRLModuleSpec(
            multi_rl_module_class=self.module_class,
            rl_module_specs={},
            inference_only=False,
            model_config={"task": self.task, "settings": self.settings, "seed": seed},
        )
