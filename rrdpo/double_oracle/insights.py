"""What a report says of a plan beyond its regret: its gains, its priorities, and what to learn."""

from collections.abc import Mapping

import numpy as np

from rrdpo.common.arrays import Floats, stream
from rrdpo.common.records import Record
from rrdpo.double_oracle.scores import static_return
from rrdpo.evaluation.evaluator import Evaluator
from rrdpo.evaluation.regret import ModelRegret
from rrdpo.evaluation.rollouts import roll_out
from rrdpo.oracles.request import static_prior, thinned
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy, Situation
from rrdpo.policies.selection import knapsack, knapsack_gap
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.problem.simulator import Simulator
from rrdpo.problem.spaces import FiniteActions, FiniteStates

_MOST_ROWS = 400
_GAP_EPISODES = 8


def scenario_returns(
    problem: Problem, methods: Mapping[str, Mix[Policy]], more: Mapping[str, Floats], seed: int
) -> Record:
    """Each method's return in the named scenarios, and on average over the intervals."""
    arena = Evaluator(problem)
    named = {
        "middle": problem.middle(),
        "pessimistic": problem.pessimistic(),
        "optimistic": problem.optimistic(),
        **more,
    }
    omegas = np.array([*named.values(), *_spread(arena, seed)])
    returns = {name: static_return(arena, mix, omegas, seed) for name, mix in methods.items()}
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
    arena, layout = Evaluator(problem), problem.layout
    if not arena.has_model:
        return []
    no_prices = np.zeros((layout.horizon, len(layout.resources)))
    visits = np.mean(
        [
            roll_out(
                arena.scenario(omega, no_prices).relaxation, omega, plan, arena.episodes, seed
            ).visits.mean(axis=0)
            for omega in _spread(arena, seed)
        ],
        axis=0,
    )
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
    arena = Evaluator(problem)
    if not (arena.has_model and problem.dimension):
        return []
    regret, middle = ModelRegret(arena, plan, arena.episodes, seed), problem.middle()
    omegas, weights = static_prior(problem, natures, arena.afford(16, 3), stream(seed, "natures"))
    parts = np.zeros(middle.shape)
    for omega, weight in zip(omegas, weights, strict=True):
        parts += weight * (omega - middle) * regret.at(omega, slope=True).gradient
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
    """The largest `knapsack_gap` on the plan's own scores, in some episodes at the middle ω."""
    layout, rng, largest = problem.layout, stream(seed, "ties"), 0.0
    if not layout.finite_actions:
        return largest
    for policy in (plan.strategies[drawn] for drawn in thinned(plan.weights, 4, rng)[0]):
        simulator = Simulator(problem, StaticNature(problem.middle()), _GAP_EPISODES, seed)
        memory = policy.new_memory(_GAP_EPISODES)
        for number in range(layout.horizon):
            situation = Situation(number, simulator.cohorts, layout.budget, rng, memory)
            decision = policy.decide(situation)
            chosen = knapsack(layout, situation, decision.scores)
            largest = max(largest, knapsack_gap(layout, situation, decision.scores, chosen).max())
            for moves in simulator.step(decision.allocation):
                policy.observe(memory, moves)
    return float(largest)


def _spread(arena: Evaluator, seed: int) -> Floats:
    """ω from all over the intervals, in opposite pairs."""
    units = stream(seed, "spread").random((arena.afford(4, 1), arena.problem.dimension))
    return arena.problem.from_unit(np.concatenate([units, 1 - units]))
