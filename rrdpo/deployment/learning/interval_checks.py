"""What a deployment has seen, set against the intervals that its plan assumed.

Each check concerns a number y that is read off the next state. For moves 1..n,

    e(θ) = Π exp(θ y_i) / max_ω E_ω[exp(θ y_i)]

is a nonnegative supermartingale under every ω in the intervals, however the actions were chosen,
and so is its mean over a grid of θ. By Ville's inequality that mean ever reaches m / α with
probability at most α / m. With m checks, correct intervals are therefore doubted with probability
at most α over a deployment's whole life, though the checks are repeated every round.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.problem.dynamics import Law
from rrdpo.problem.model import Problem
from rrdpo.problem.spaces import FiniteActions, FiniteStates

# A false alarm sends a planner to make a new plan, so it should be rare in a programme's life.
FALSE_ALARM_RATE = 0.01
# Powers of two of either sign: one is near the best θ for any shift from 0.1% to a certainty.
_THETAS = np.outer([-1, 1], 2.0 ** np.arange(-10, 7)).ravel()


@dataclass(frozen=True)
class IntervalCheck:
    """The share of moves from `state` that led to `following`.

    Where states are counts, both are None and `observed` is the mean next state over all moves.
    """

    group: str
    action: str
    state: str | None
    following: str | None
    moves: int
    observed: float
    low: float
    high: float
    log_excess: float
    """log(e / threshold): from 0 up, the moves contradict the interval."""

    @property
    def contradicts(self) -> bool:
        return self.log_excess >= 0

    def __str__(self) -> str:
        if self.state is None:
            return (
                f"{self.group}, under action {self.action}: the next state averaged "
                f"{self.observed:.1f} over {self.moves:,} moves, where the plan assumed "
                f"{self.low:.1f} to {self.high:.1f}"
            )
        return (
            f"{self.group}, in state {self.state} under action {self.action}: "
            f"{self.observed:.1%} of {self.moves:,} moves led to {self.following}, where the plan "
            f"assumed {self.low:.1%} to {self.high:.1%}"
        )


def compare(problem: Problem, evidence: Evidence) -> list[IntervalCheck]:
    """Checks for a problem of built-in laws: contradictions first, then the best observed."""
    layout = problem.layout
    n_checks = int((layout.state_counts**2 * layout.allowed.sum(axis=1)).sum())
    threshold = np.log(n_checks / FALSE_ALARM_RATE)
    checks: list[IntervalCheck] = []
    for seen in _visited_rows(problem, evidence):
        checks += (_shares if seen.law.separable_rows else _means)(seen, threshold)
    return sorted(checks, key=lambda each: (-max(each.log_excess, 0), -each.moves))


def log_chance_of_staying(problem: Problem, stays: Evidence, unbounded: float) -> float:
    """The log of the greatest chance that the intervals give to moves that all stay put.

    Where an interval reaches 1, its middle stands in for it, or `unbounded` if that is more.
    """
    total = 0.0
    for seen in _visited_rows(problem, stays):
        for state in np.unique(seen.states):
            own = seen.states == state
            low, high = seen.chances_of(state)[:, own] if seen.law.separable_rows else (0, 1)
            chance = np.where(high < 1 - 1e-9, high, np.maximum((low + high) / 2, unbounded))
            with np.errstate(divide="ignore"):
                total += float((seen.counts[own, state] * np.log(chance)).sum())
    return total


def _visited_rows(problem: Problem, evidence: Evidence) -> Iterator["_VisitedRows"]:
    for kind, law in enumerate(problem.dynamics):
        own = problem.layout.kind_of[evidence.moves[:, 0]] == kind
        if own.any() and isinstance(law, Law):
            yield _VisitedRows.of(problem, law, evidence.moves[own], evidence.counts[own])


@dataclass(frozen=True)
class _VisitedRows:
    """The R transition rows that were visited in the groups of one kind."""

    law: Law
    group_names: list[str]
    lower: Floats  # (visited groups, P)
    upper: Floats
    groups: Ints  # (R,) among the visited ones
    states: Ints
    actions: Ints
    counts: Ints  # (R, S) by next state

    @classmethod
    def of(cls, problem: Problem, law: Law, moves: Ints, counts: Ints) -> "_VisitedRows":
        rows, row_of = np.unique(moves[:, :3], axis=0, return_inverse=True)
        visited, groups = np.unique(rows[:, 0], return_inverse=True)
        table = np.zeros((len(rows), len(law.kind.states.names)), np.int64)
        table[row_of, moves[:, 3]] = counts
        names = [problem.layout.group_names[group] for group in visited]
        lower, upper = (
            end[visited, : len(law.parameters)] for end in (problem.lower, problem.upper)
        )
        return cls(law, names, lower, upper, groups, rows[:, 1], rows[:, 2], table)

    @property
    def spaces(self) -> tuple[FiniteStates, FiniteActions]:
        states, actions = self.law.kind.states, self.law.kind.actions
        assert isinstance(states, FiniteStates) and isinstance(actions, FiniteActions)
        return states, actions

    def at_corner(self, direction: Floats) -> Floats:
        """(R, S) the rows under the ω that goes furthest in a direction."""
        omega = self.law.extreme(
            np.broadcast_to(direction, self.lower.shape), self.lower, self.upper
        )
        rows = self.law.transitions(omega)[self.groups, self.states, self.actions]
        return np.asarray(rows.clip(0, 1))

    def chances_of(self, following: int) -> Floats:
        """(2, R) the least and the greatest chance of one next state.

        Exact where rows are separable: such laws are linear in ω, so a corner is extreme.
        """
        states, actions = self.spaces
        gradient = np.zeros((1, len(states.names), len(actions.names), len(states.names)))
        gradient[..., following] = 1
        direction = self.law.pull_back(self.lower[:1], gradient)
        return np.stack([self.at_corner(sign * direction)[:, following] for sign in (-1, 1)])


def _shares(seen: _VisitedRows, threshold: float) -> Iterator[IntervalCheck]:
    """One check for each row and next state."""
    states, actions = seen.spaces
    size, moves = len(states.names), seen.counts.sum(axis=1)
    low, high, log_excess = np.empty((3, *seen.counts.shape))
    for following in range(size):
        ends = seen.chances_of(following)
        bound = _log_moment_bound(np.stack([1 - ends, ends], axis=-1))
        low[:, following], high[:, following] = ends
        log_excess[:, following] = _log_e(seen.counts[:, following], moves[:, None] * bound)
    log_excess -= threshold
    # One next state is shown for each row: a contradicted one, or else one that is uncertain.
    relevance = 2 * (log_excess >= 0) + (high - low > 1e-9)
    best_first = np.argsort(-np.array(states.rewards), kind="stable")
    shown = best_first[relevance[:, best_first].argmax(axis=1)]
    for row in np.flatnonzero(relevance.any(axis=1)):
        cell = row, shown[row]
        yield IntervalCheck(
            group=seen.group_names[seen.groups[row]],
            action=actions.names[seen.actions[row]],
            state=states.names[seen.states[row]],
            following=states.names[shown[row]],
            moves=int(moves[row]),
            observed=float(seen.counts[cell] / moves[row]),
            low=float(low[cell]),
            high=float(high[cell]),
            log_excess=float(log_excess[cell]),
        )


def _means(seen: _VisitedRows, threshold: float) -> Iterator[IntervalCheck]:
    """One check for each group and action, since a count seldom takes the same value twice.

    Every next state lies, in stochastic order, between pessimistic and optimistic nature's.
    """
    states, actions = seen.spaces
    values, moves = np.arange(len(states.names)), seen.counts.sum(axis=1)
    ends = np.stack([seen.at_corner(sign * seen.law.optimism()) for sign in (-1, 1)])
    bounds, means = moves[:, None] * _log_moment_bound(ends), np.sort(ends @ values, axis=0)
    keys = seen.groups * len(actions.names) + seen.actions
    order = keys.argsort(kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        total, count = (seen.counts[rows] @ values).sum(keepdims=True), int(moves[rows].sum())
        low, high = means[:, rows] @ moves[rows] / count
        yield IntervalCheck(
            group=seen.group_names[seen.groups[rows[0]]],
            action=actions.names[seen.actions[rows[0]]],
            state=None,
            following=None,
            moves=count,
            observed=float(total[0] / count),
            low=float(low),
            high=float(high),
            log_excess=float(_log_e(total, bounds[rows].sum(axis=0))[0] - threshold),
        )


def _log_moment_bound(ends: Floats) -> Floats:
    """(R, θ) the larger log E[exp(θ y)] of (2, R, Y) distributions of y in 0..Y-1."""
    with np.errstate(divide="ignore"):
        logs = np.log(ends)
    values = np.arange(ends.shape[-1])
    moments = [np.logaddexp.reduce(logs + theta * values, axis=-1) for theta in _THETAS]
    return np.asarray(np.stack(moments, axis=-1).max(axis=0))


def _log_e(totals: Ints, log_bounds: Floats) -> Floats:
    """(R,) log mean_θ exp(θ Σ y - Σ log bound)."""
    terms = totals[:, None] * _THETAS - log_bounds
    return np.asarray(np.logaddexp.reduce(terms, axis=-1) - np.log(len(_THETAS)))
