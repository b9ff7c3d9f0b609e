"""A user's own policy, and the adapter through which evaluators and runs play it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.users_code import run_users_code
from rrdpo.policies.arm_tracker import ArmTracker
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Decision, Memory, Policy, Situation
from rrdpo.problem.cohorts import Moves, pooled_groups
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.problem.shipping import Parcel
from rrdpo.problem.spaces import Amount

PolicyFunction = Callable[[Array, int], ArrayLike]


class CustomPolicy(ABC):
    """A policy of your own that remembers what it has seen. `Plan.from_policy` makes it a plan.

    Many episodes are played at once. Each batch of them gets a shallow copy of your object, on
    which `start` is called once and then `act` once a round. So do slow set-up in `__init__`, and
    create in `start` whatever `act` will change.

    Args:
        problem: A copy is kept as `self.problem`. Settings that name the class as `module:Class`
            make it with this one argument.

    Attributes:
        permitted: Set before each `act`: (episodes, arms, actions), true where the problem's rules
            allow that action now. None if states or actions are continuous.
    """

    permitted: Bools | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = users_copy(problem)

    def start(self, episodes: int, rng: np.random.Generator) -> None:  # noqa: B027
        """Begin new episodes, with nothing remembered.

        Args:
            episodes: How many are played at once.
            rng: Keep this for every random choice, so that a seed repeats a result.
        """

    @abstractmethod
    def act(self, states: Array, round: int) -> ArrayLike:
        """Choose this round's actions. They are carried out, and the next call shows the outcome.

        Args:
            states: (episodes, arms) state numbers, in the problem file's order and with groups
                expanded in place. Continuous states are (episodes, arms, numbers).
            round: 0 in the first round.

        Returns:
            (episodes, arms) action numbers, or amounts if actions are continuous, within the
            budget and the rules.
        """


class CustomAdapter(Policy):
    """Shows a `CustomPolicy` or a function every arm by itself, in the problem file's states."""

    kind = "custom"
    stationary = False

    def __init__(
        self, layout: Layout, name: str, code: CustomPolicy | PolicyFunction | None
    ) -> None:
        """`code` is None in a checkpoint, until the solve that continues from it puts it back."""
        self.layout, self.name, self._code = layout, name, Parcel(code)
        # A policy that does not remember may be asked about any state in any round. A function
        # cannot be where it needs the moves, to know which arm of a group is where, nor under
        # rules, which it has to keep only in the states that it reaches.
        pooled = pooled_groups(layout, layout.counts).any()
        self.remembers = bool(isinstance(code, CustomPolicy) or pooled or layout.rules)

    def decide(self, situation: Situation) -> Decision:
        layout, memory, cohorts = self.layout, situation.memory, situation.cohorts
        if len(cohorts.groups) == layout.n_arms and (cohorts.counts == 1).all():
            actions = self._ask(situation, cohorts.states)
            allocation = actions
            if layout.finite_actions:
                allocation = np.eye(layout.n_actions, dtype=np.int64).take(actions, axis=0)
        else:
            tracker = _kept(memory, "tracker", lambda: ArmTracker(layout, cohorts, situation.rng))
            allocation = tracker.allocation(cohorts, self._ask(situation, tracker.states))
        return Decision(allocation, allocation.astype(float))

    def observe(self, memory: Memory, moves: Moves) -> None:
        if "tracker" in memory:
            memory["tracker"].item().follow(moves)

    @property
    def has_code(self) -> bool:
        return self._code.content is not None

    def renamed(self, name: str) -> "CustomAdapter":
        return CustomAdapter(self.layout, name, self._code.content)

    def to_record(self) -> Record:
        return {"name": self.name}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "CustomAdapter":
        return cls(layout, record["name"], None)

    def _ask(self, situation: Situation, states: Array) -> Array:
        layout, code, what = self.layout, self._code.content, f"the policy {self.name}"
        assert code is not None
        groups, permitted, shown = layout.group_of_arm, None, states.copy()
        if layout.finite_states and layout.finite_actions:
            shown = layout.product.observed[groups, states]
        if not isinstance(code, CustomPolicy):
            return self._checked(run_users_code(what, code, shown, situation.round), len(states))

        def started() -> CustomPolicy:
            player = copy.copy(code)
            run_users_code(what, player.start, len(states), situation.rng)
            return player

        player, memory = _kept(situation.memory, "player", started), situation.memory
        if layout.finite_states and layout.finite_actions:
            permitted = layout.permitted[groups, states]
        player.permitted = permitted
        # Rounds are counted here, since MA-DDLPO may begin an episode in the middle.
        memory["round"] = memory.get("round", np.array(-1)) + 1
        answer = run_users_code(what, player.act, shown, int(memory["round"]))
        return self._checked(answer, len(states))

    def _checked(self, answer: object, episodes: int) -> Ints | Floats:
        layout, shape = self.layout, (episodes, self.layout.n_arms)
        try:
            actions = np.array(answer)
        except (ValueError, RuntimeError):  # Rows of unequal lengths, or a tensor with gradients.
            actions = np.array(None)
        if actions.shape != shape or actions.dtype.kind not in "biuf":
            given = f"{actions.dtype} of shape {actions.shape}" if actions.ndim else repr(answer)
            raise InputError(
                f"the policy {self.name} returned {given:.80}. Return numbers of shape {shape}: "
                "an action for each episode and arm."
            )
        if isinstance(space := layout.kinds[0].actions, Amount):
            most, wanted, whole = np.full(shape[1], space.high), "an amount", True
        else:
            most, wanted = layout.allowed.sum(axis=1)[layout.group_of_arm] - 1, "a whole number"
            whole = actions.dtype.kind != "f" or actions == np.floor(actions)
        right = whole & (actions >= 0) & (actions <= most)
        if not right.all():
            episode, arm = np.argwhere(~right)[0]
            raise InputError(
                f"the policy {self.name} gave arm {arm} the action {actions[episode, arm]}. "
                f"Give {wanted} from 0 to {most[arm]:g}."
            )
        return actions.astype(np.int64 if layout.finite_actions else float)


def users_copy(problem: Problem) -> Problem:
    """For a user's code, which could otherwise change the intervals or the budget in place."""
    shared = (problem.dynamics, problem.document)  # They may hold a simulator, or large files.
    return copy.deepcopy(problem, {id(each): each for each in shared})


def custom_policies(mix: Mix[Policy]) -> list[CustomAdapter]:
    return [policy for policy in mix.strategies if isinstance(policy, CustomAdapter)]


def refuse_code(mix: Mix[Policy], failure: str) -> None:
    """Raise `InputError` if the mix holds a user's policy, which no file can."""
    if own := custom_policies(mix):
        raise InputError(
            f"{failure}: the policy {own[0].name} is Python code. A stored plan holds only JSON "
            "and arrays, so that opening one never runs code. Share the source file, and make the "
            "plan again with Plan.from_function or Plan.from_policy."
        )


def _kept(memory: Memory, key: str, make: Callable[[], object]) -> Any:
    """An object that lasts as long as the episodes. A memory holds arrays, so it sits in one."""
    if key not in memory:
        memory[key] = np.empty((), object)
        memory[key][()] = make()
    return memory[key].item()
