"""How each group's arm moves in a batch of runs, each of which has its own ω."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.policies.mix import Mix
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.problem.sampling import next_states

StepFunction = Callable[[Array, Array, np.random.Generator], Array]
"""(E, G) states and actions to next states."""

_MOST_TABLE_ENTRIES = 2**24  # 128 MB
_ENTRIES_PER_STEP = 30  # building this many table entries costs about one `problem.step` of an arm


def tables_are_faster(problem: Problem, n_omegas: int, steps: int) -> bool:
    """Whether tables for so many ω are quicker than the simulator, for `steps` of each group."""
    if not problem.has_law:
        return False
    layout = problem.layout
    entries = n_omegas * layout.n_states**2 * layout.n_actions
    if entries <= n_omegas * problem.lower.shape[1]:  # ω is the table, and each step would copy it.
        return True
    return entries <= min(_ENTRIES_PER_STEP * steps, _MOST_TABLE_ENTRIES / layout.n_groups)


class StaticTransitions:
    """A few values of ω, as transition tables where that is quicker than the simulator."""

    def __init__(self, problem: Problem, omegas: Floats, steps: int) -> None:
        """`omegas` is (W, G, P), and `steps` is how many each group will take in all."""
        self._problem, self._omegas, self._table = problem, omegas, None
        self._groups = np.arange(problem.layout.n_groups)
        if tables_are_faster(problem, len(omegas), steps):
            tables = np.ascontiguousarray(problem.transitions(omegas).swapaxes(0, 1))
            self._table = tables.reshape(len(tables), -1, *tables.shape[3:])

    def step_function(self, omega_of_run: Ints) -> StepFunction:
        """How a batch moves, given (E,) which of the ω each run has."""
        problem, groups, table = self._problem, self._groups, self._table
        if table is None:
            omega = self._omegas[omega_of_run if len(self._omegas) > 1 else 0]
            return lambda states, actions, rng: problem.step(groups, states, actions, omega, rng)
        firsts = omega_of_run[:, None] * problem.layout.n_states
        return lambda states, actions, rng: next_states(
            table, groups, firsts + states, actions, rng.random(states.shape)
        )


@dataclass(frozen=True, eq=False)
class PerEpisodeNature(Nature):
    """A nature of its own for each episode of a batch. It is never stored."""

    kind = "episodes"
    omega: Floats  # (E, G, P)
    state_dependent: Sequence[
        tuple[Nature, Ints]
    ] = ()  # state-dependent natures, and their episodes

    @classmethod
    def drawn(cls, problem: Problem, natures: Mix[Nature], drawn: Ints) -> "PerEpisodeNature":
        omega, state_dependent = np.zeros((len(drawn), *problem.lower.shape)), []
        for index in np.unique(drawn):
            nature, episodes = natures.strategies[index], np.flatnonzero(drawn == index)
            if isinstance(nature, StaticNature):
                omega[episodes] = nature.omega
            else:
                state_dependent.append((nature, episodes))
        return cls(omega, state_dependent)

    def choose(self, problem: Problem, cohorts: Cohorts) -> Floats:
        omega = self.omega.copy() if self.state_dependent else self.omega
        for nature, episodes in self.state_dependent:
            omega[episodes] = nature.choose(problem, cohorts.select(episodes))
        return omega

    def step_function(self, problem: Problem) -> StepFunction:
        groups = np.arange(problem.layout.n_groups)

        def move(states: Array, actions: Array, rng: np.random.Generator) -> Array:
            omega = self.choose(problem, Cohorts.of_arms(groups, states))
            return problem.step(groups, states, actions, omega, rng)

        return move

    def to_record(self) -> Record:
        raise TypeError("a batch's natures are not a strategy, and are never stored")

    @classmethod
    def from_record(cls, record: Record) -> Nature:
        raise TypeError("a batch's natures are not a strategy, and are never stored")
