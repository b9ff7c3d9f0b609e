"""What a report says of a plan beyond its regret: its gains, its priorities, and what to learn."""

from collections.abc import Mapping
from itertools import count

import numpy as np

from rrdpo.common.arrays import Array, Floats, stream
from rrdpo.common.records import Record
from rrdpo.double_oracle.scores import static_return
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import Relaxation
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.evaluation.rollouts import roll_out
from rrdpo.oracles.request import static_prior, thinned
from rrdpo.policies.episodes import play
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy, Situation
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.problem.simulator import Simulator
from rrdpo.problem.spaces import FiniteActions, FiniteStates

_MOST_ROWS = 400  # of a table in the summary, which must stay small enough to read
_GAP_EPISODES = 8  # The gap depends on the costs, and varies little between episodes.


def scenario_returns(
    problem: Problem, methods: Mapping[str, Mix[Policy]], more: Mapping[str, Floats], seed: int
) -> Record:
    """Each method's return in the named scenarios, and on average over the intervals."""
    compute = ComputeBudget(problem)
    named = {
        "middle": problem.middle(),
        "pessimistic": problem.pessimistic(),
        "optimistic": problem.optimistic(),
        **more,
    }
    omegas = np.array([*named.values(), *_spread(compute, seed)])
    returns = {name: static_return(compute, mix, omegas, seed) for name, mix in methods.items()}
    result = {
        scenario: {name: float(values[number]) for name, values in returns.items()}
        for number, scenario in enumerate(named)
    }
    result["average"] = {
        name: float(values[len(named) :].mean()) for name, values in returns.items()
    }
    return result


def priorities(problem: Problem, plan: Mix[Policy], seed: int) -> list[Record]:
    """How often each paid action goes to each group in each state, over the intervals."""
    compute, layout = ComputeBudget(problem), problem.layout
    if not compute.has_model:
        return []
    by_omega = []
    for omega in _spread(compute, seed):
        unpriced = Relaxation.unpriced(compute.model, compute.model.transitions(omega))
        by_omega.append(roll_out(unpriced, omega, plan, compute.episodes, seed).visits.mean(axis=0))
    visits = layout.product.by_observed_state(np.mean(by_omega, axis=0))
    rates = visits / np.maximum(visits.sum(axis=2, keepdims=True), 1e-300)
    paid = layout.paid[:, None] & (visits.sum(axis=2, keepdims=True) > 0)
    places = np.argwhere(paid)[np.argsort(-visits[paid], kind="stable")[:_MOST_ROWS]]
    rows = []
    for group, state, action in places:
        kind = layout.kind(group)
        assert isinstance(kind.states, FiniteStates) and isinstance(kind.actions, FiniteActions)
        rows.append(
            {
                "arm": layout.group_names[group],
                "state": kind.states.names[state],
                "action": kind.actions.names[action],
                "rate": float(rates[group, state, action]),
                "people": float(visits[group, state, action]),
            }
        )
    return sorted(rows, key=lambda row: -row["rate"])


def costly_uncertainty(
    problem: Problem, plan: Mix[Policy], natures: Mix[Nature], seed: int
) -> list[Record]:
    """By how much regret would fall if an interval shrank to its middle, to first order.

    By the envelope theorem that is the regret's slope along (ω - middle), averaged over nature's
    equilibrium mix. A single worst ω would mislead, since nature has others nearly as bad.
    """
    compute = ComputeBudget(problem)
    if not (compute.has_model and problem.dimension):
        return []
    regret, middle = ModelRegret(compute, plan, compute.episodes, seed), problem.middle()
    omegas, weights = static_prior(
        problem, natures, compute.sensitivity_scenarios, stream(seed, "natures")
    )
    parts = np.zeros(middle.shape)
    for omega, weight in zip(omegas, weights, strict=True):
        parts += weight * (omega - middle) * regret.at(omega, with_gradient=True).gradient
    # An entry that only makes its row sum to 1 is counted with the free one after it.
    owner = np.searchsorted(np.flatnonzero(problem.free), np.arange(parts.size))
    drops = np.bincount(owner, parts.ravel(), problem.dimension + 1)[:-1]
    rows = [
        {key: row[key] for key in ("arm", "parameter", "low", "high")}
        | {"regret_drop": max(drop, 0.0)}
        for row, drop in zip(problem.describe(middle), drops.tolist(), strict=True)
    ]
    return sorted(rows, key=lambda row: -row["regret_drop"])[:_MOST_ROWS]


def selection_gap(problem: Problem, plan: Mix[Policy], seed: int) -> float:
    """The largest gap of the knapsacks that the plan solves, in some episodes at the middle ω."""
    layout, rng, largest = problem.layout, stream(seed, "ties"), 0.0
    if not layout.finite_actions:
        return largest
    for policy in (plan.strategies[drawn] for drawn in thinned(plan.weights, 4, rng)[0]):
        largest = max(largest, _largest_gap(problem, policy, rng, seed))
    return float(largest)


def _largest_gap(problem: Problem, policy: Policy, rng: np.random.Generator, seed: int) -> float:
    rounds, memory, gaps = count(), policy.new_memory(_GAP_EPISODES), list[float]()

    def allocate(cohorts: Cohorts, budget: Floats) -> Array:
        return policy.decide(Situation(next(rounds), cohorts, budget, rng, memory, gaps)).allocation

    simulator = Simulator(problem, StaticNature(problem.middle()), _GAP_EPISODES, seed)
    for played in play(simulator, allocate):
        for moves in played.moves:
            policy.observe(memory, moves)
    return max(gaps, default=0.0)


def _spread(compute: ComputeBudget, seed: int) -> Floats:
    """ω from all over the intervals, in opposite pairs."""
    units = stream(seed, "spread").random(
        (compute.average_scenario_pairs, compute.problem.dimension)
    )
    return compute.problem.from_unit(np.concatenate([units, 1 - units]))
