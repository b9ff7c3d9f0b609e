"""Everything about a problem except its dynamics: all that a policy needs in order to act."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.problem.spaces import Amount, ArmKind, BoxStates, FiniteActions, FiniteStates


@dataclass(frozen=True, eq=False)
class Layout:
    """Groups, spaces, budgets and time.

    Unlike arms share arrays, padded to the most states and actions that any kind has. A padded
    state is never reached and a padded action is not `allowed`.

    Attributes:
        kinds: The states and actions of each kind of arm.
        group_names: The names of the G groups, in file order.
        kind_of: (G,) each group's index into `kinds`.
        counts: (G,) the arms in each group.
        resources: The names of the K budgets.
        budget: (K,) what may be spent in each round.
        horizon: The number of rounds.
        discount: β, the weight of a round against the one before.
    """

    kinds: tuple[ArmKind, ...]
    group_names: tuple[str, ...]
    kind_of: Ints
    counts: Ints
    resources: tuple[str, ...]
    budget: Floats
    horizon: int
    discount: float

    @property
    def n_groups(self) -> int:
        return len(self.group_names)

    @cached_property
    def n_arms(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def group_of_arm(self) -> Ints:
        """(N,) the group of each arm. A group's arms stand together, in file order."""
        return np.repeat(np.arange(self.n_groups), self.counts)

    @cached_property
    def finite_states(self) -> bool:
        return all(isinstance(kind.states, FiniteStates) for kind in self.kinds)

    @cached_property
    def finite_actions(self) -> bool:
        return all(isinstance(kind.actions, FiniteActions) for kind in self.kinds)

    def kind(self, group: int) -> ArmKind:
        return self.kinds[int(self.kind_of[group])]

    @property
    def horizon_discount(self) -> float:
        """The discount whose weights over endless rounds sum to the horizon: 1 - 1/H.

        It stands in for the horizon in planners that do not see the round.
        """
        return 1 - 1 / self.horizon

    # The arrays below exist for finite states or finite actions only.

    @cached_property
    def state_counts(self) -> Ints:
        """(G,) number of states of each group."""
        return np.array([len(states.names) for states in self._states()])[self.kind_of]

    @cached_property
    def rewards(self) -> Floats:
        """(G, S) the reward of each state."""
        return pad_stack([np.array(s.rewards, float) for s in self._states()])[self.kind_of]

    @cached_property
    def costs(self) -> Floats:
        """(G, A, K) what each action uses of each resource."""
        return pad_stack([np.array(a.costs, float) for a in self._actions()])[self.kind_of]

    @cached_property
    def allowed(self) -> Bools:
        """(G, A): the actions that a group has. The others are padding."""
        return pad_stack([np.ones(len(a.names), bool) for a in self._actions()])[self.kind_of]

    @cached_property
    def paid(self) -> Bools:
        """(G, A): the actions that cost something."""
        return np.asarray(self.costs.any(axis=2))

    @cached_property
    def passive(self) -> Ints:
        """(G,) each group's first free action."""
        return np.asarray((self.allowed & ~self.paid).argmax(axis=1))

    @property
    def n_states(self) -> int:
        return int(self.rewards.shape[1])

    @property
    def n_actions(self) -> int:
        return int(self.costs.shape[1])

    def _states(self) -> list[FiniteStates]:
        if not self.finite_states:
            raise TypeError("this problem's states are continuous")
        return [kind.states for kind in self.kinds if isinstance(kind.states, FiniteStates)]

    def _actions(self) -> list[FiniteActions]:
        if not self.finite_actions:
            raise TypeError("this problem's actions are continuous")
        return [kind.actions for kind in self.kinds if isinstance(kind.actions, FiniteActions)]

    def to_record(self) -> Record:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Record) -> "Layout":
        return cls(
            kinds=tuple(_kind_from_record(kind) for kind in record["kinds"]),
            group_names=tuple(record["group_names"]),
            kind_of=record["kind_of"],
            counts=record["counts"],
            resources=tuple(record["resources"]),
            budget=record["budget"],
            horizon=record["horizon"],
            discount=record["discount"],
        )


def pad_stack(arrays: Sequence[Array]) -> Array:
    """Stack arrays of unequal shapes, padded with zeros."""
    shape = np.max([array.shape for array in arrays], axis=0)
    stacked = np.zeros((len(arrays), *shape), arrays[0].dtype)
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked


def _kind_from_record(record: Record) -> ArmKind:
    states, actions = (
        {key: _frozen(value) for key, value in record[part].items()}
        for part in ("states", "actions")
    )
    return ArmKind(
        FiniteStates(**states) if "rewards" in states else BoxStates(**states),
        FiniteActions(**actions) if "costs" in actions else Amount(**actions),
    )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
