"""What every policy is: a rule that picks actions for cohorts, within budget."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from rrdpo.common.arrays import Array, Floats
from rrdpo.common.records import Record
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.layout import Layout

Memory = dict[str, Array]
"""What a policy remembers of each episode, in arrays that it lays out as it likes."""


@dataclass(frozen=True)
class Situation:
    """One round as a policy sees it.

    In a deployment the cohorts and the budget may differ from the layout's (a group may even be
    absent), and `round` may be past the horizon.
    """

    round: int  # from 0
    cohorts: Cohorts
    budget: Floats  # (K,)
    rng: np.random.Generator  # breaks ties
    memory: Memory = field(default_factory=dict)
    gaps: list[float] | None = None
    """If given, each knapsack that is solved for this situation adds its `knapsack_gap`."""


@dataclass(frozen=True)
class Decision:
    """`allocation` is (E, C, A): how many arms of each cohort get each action.

    `scores` has the same shape: the policy's own measure of how much it wants each action, where
    only the excess over the passive action means anything. With continuous actions both are
    (E, C), and `allocation` holds the amounts.
    """

    allocation: Array
    scores: Floats


class Policy(ABC):
    """A policy needs its layout and its own arrays only: no dynamics, no Ray, no torch."""

    kind: ClassVar[str]
    """Its name in stored plans; see `rrdpo.policies.stored`."""

    stationary: bool = True
    """False if the round number matters."""

    remembers: bool = False
    """True if `observe` matters."""

    layout: Layout

    @abstractmethod
    def decide(self, situation: Situation) -> Decision: ...

    def new_memory(self, episodes: int) -> Memory:
        return {}

    def observe(self, memory: Memory, moves: Moves) -> None:  # noqa: B027
        """Update `memory` in place. Only the totals of all moves matter, not their order."""

    @abstractmethod
    def to_record(self) -> Record:
        """Everything but the layout."""

    @classmethod
    @abstractmethod
    def from_record(cls, layout: Layout, record: Record) -> "Policy": ...
