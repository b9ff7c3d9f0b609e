"""Hawkins' linear and integer programmes, given to Gurobi anew for every decision."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.moved import OldNames
from rrdpo.policies.hawkins.arms import Arms
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection.action_costs import action_costs_of, spendable, spending
from rrdpo.policies.selection.optimal import knapsack_on_budget, within_rules
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout

__getattr__ = OldNames(__name__)

_REMEDY = 'Use the solver "builtin", which needs no licence'
_OPTIMAL, _SIZE_LIMIT_EXCEEDED = 2, 10010  # Gurobi's status and error codes
# Silent, repeatable, and as exact as Gurobi can be, so that it agrees with the built-in solver.
_SETTINGS = {
    "OutputFlag": 0,
    "Threads": 1,
    "MIPGap": 0,
    "MIPGapAbs": 0,
    "FeasibilityTol": 1e-9,
    "OptimalityTol": 1e-9,
    "IntFeasTol": 1e-9,
}
# The integer programme's largest gain, so that tiny gains stay above the solver's tolerances.
_GAIN_SCALE = 1e4

_held: ContextVar[list[Any]] = ContextVar("gurobi_environment")


class HawkinsLP:
    """min  λ·B / (1 − β) + Σ_n V_n(s_n)  where  V(s) ≥ −λ·c_a + E[R(s') + βV(s')]  and λ ≥ 0."""

    def __init__(self, arms: Arms) -> None:
        from scipy import sparse

        self.arms = arms
        _, states, actions, _ = arms.transitions.shape
        rows = arms.permitted.ravel()
        flows = np.eye(states)[:, None] - arms.discount * arms.transitions
        blocks = [sparse.csr_array(flow.reshape(states * actions, states)) for flow in flows]
        payoffs = arms.payoffs().reshape(len(rows), -1)
        self.matrix = sparse.hstack([sparse.block_diag(blocks), payoffs[:, 1:]], format="csr")[rows]
        """The columns are every group's V, then λ."""
        self.floors = payoffs[rows, 0]

    def objectives(self, cohorts: Cohorts, allowance: Floats) -> Iterator[Floats]:
        """Each episode's weights on the columns."""
        places = cohorts.groups * self.arms.rewards.shape[1] + cohorts.states
        for own, counts in zip(places, cohorts.counts, strict=True):
            yield np.append(np.bincount(own, counts, self.arms.rewards.size), allowance)

    def prices(self, cohorts: Cohorts, allowance: Floats) -> Floats:
        """(E, K) λ*."""
        lower = np.append(np.full(self.arms.rewards.size, -np.inf), np.zeros(len(allowance)))
        solved = [
            self._minimise(each, lower, np.inf) for each in self.objectives(cohorts, allowance)
        ]
        return np.array(solved)[:, -len(allowance) :]

    def gains(self, cohorts: Cohorts, prices: Floats) -> Floats:
        """(E, C, A). V is solved again, since `prices` leaves it loose in states not visited."""
        arms, gains = self.arms, []
        free = np.full(arms.rewards.size, np.inf)
        for states, price in zip(cohorts.states, prices, strict=True):
            bounds = np.append(-free, price), np.append(free, price)
            values = self._minimise(np.ones(self.matrix.shape[1]), *bounds)[: len(free)]
            outcomes = arms.rewards + arms.discount * values.reshape(arms.rewards.shape)
            gains.append(arms.gains(outcomes[..., None])[cohorts.groups, states, :, 0])
        return np.array(gains)

    def _minimise(self, objective: Floats, lower: Floats, upper: Floats | float) -> Floats:
        with _model() as model:
            columns = model.addMVar(len(objective), lb=lower, ub=upper, obj=objective)
            model.addMConstr(self.matrix, columns, ">", self.floors)
            return _optimum(model, columns)


def integer_knapsack(layout: Layout, situation: Situation, values: Floats) -> Ints:
    """What `knapsack` solves, as an integer programme."""
    return within_rules(layout, situation, values, _integer_programme)


def _integer_programme(layout: Layout, situation: Situation, values: Floats) -> Ints:
    from scipy import sparse

    action_costs, cohorts, limit = (
        action_costs_of(layout),
        situation.cohorts,
        spendable(situation.budget),
    )
    gains, costs = action_costs.gains(cohorts.groups, values), action_costs.costs[cohorts.groups]
    bought = np.zeros(gains.shape, np.int64)
    for own, counts, result in zip(gains, cohorts.counts, bought, strict=True):
        # Shuffled, so that the solver's way of settling ties favours no cohort.
        cohort, action = situation.rng.permutation(np.argwhere(own > 0)).T
        if not len(cohort):
            continue
        objective, size = (
            own[cohort, action] * (_GAIN_SCALE / own.max()),
            (len(counts), len(cohort)),
        )
        members = sparse.csr_array((np.ones(len(cohort)), (cohort, np.arange(len(cohort)))), size)
        with _model() as model:
            taken = model.addMVar(len(cohort), obj=-objective, vtype="I")
            model.addMConstr(members, taken, "<", counts)
            model.addMConstr(costs[cohort, action].T, taken, "<", limit)
            result[cohort, action] = np.rint(_optimum(model, taken))
    if (spending(bought, costs) > limit).any():  # Gurobi's tolerance is looser than ours.
        return knapsack_on_budget(layout, situation, values)
    return action_costs.complete(cohorts, values, bought)


def _optimum(model: Any, variables: Any) -> Floats:
    """Gurobi raises nothing when it stops early, and gives whatever point it had reached."""
    model.optimize()
    if model.Status != _OPTIMAL:
        raise RRDPOError(
            f"Gurobi stopped short of the optimum, with status {model.Status}. {_REMEDY}, "
            "or remove any limit that a gurobi.env file in this folder sets."
        )
    return np.asarray(variables.X)


@contextmanager
def _model() -> Iterator[Any]:
    try:
        import gurobipy
    except ImportError as error:
        raise InputError(f"gurobipy is not installed. {_REMEDY}, or install gurobipy.") from error
    try:
        with licence_held() as held:
            if not held:
                held.append(gurobipy.Env(params=_SETTINGS))
            with gurobipy.Model(env=held[0]) as model:
                yield model
    except gurobipy.GurobiError as error:
        if error.errno == _SIZE_LIMIT_EXCEEDED:
            raise InputError(
                "this problem is too large for the licence that comes with gurobipy, which stops "
                f"at 2,000 variables or constraints. {_REMEDY}, or install a full Gurobi licence."
            ) from error
        raise RRDPOError(f"Gurobi failed: {error}. {_REMEDY}.") from error


@contextmanager
def licence_held() -> Iterator[list[Any]]:
    """The block's models share one Gurobi environment, which holds a licence until the block ends.

    The list is empty until the first model needs it. Inner blocks use the outermost one's.
    """
    if (held := _held.get(None)) is not None:
        yield held
        return
    token = _held.set(held := [])
    try:
        yield held
    finally:
        _held.reset(token)
        for environment in held:
            environment.dispose()
