"""Plans that learn, when ω is not static or a group's members differ.

ARMMAN, 10 groups of 100, 50 calls, a horizon of 20. Every episode draws its own corners of the
intervals, and all plans meet the same ones. A figure is the return above that of doing nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from _shared import header, row, solve

from rrdpo.auditing.procedure import Audit, Subject
from rrdpo.common.arrays import Floats
from rrdpo.common.jobs import in_process
from rrdpo.oracles.baselines import baseline
from rrdpo.oracles.learning import row_belief
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.policies.belief_policy import BeliefPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.ongoing import OngoingPolicy
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Memory
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.files import build_problem
from rrdpo.settings.solve import Settings

DOCUMENT = {"domain": "armman", "arms": 10, "count": 100, "budget": 50, "horizon": 20, "seed": 0}
PROBLEM = build_problem(DOCUMENT)
GROUPS = PROBLEM.layout.group_of_arm
# For large groups the plan is one policy that learns, and the iterations before it only seed it.
BRIEF = {"iterations": 3, "learning_iterations": 4, "checks": 0, "neural_iterations": 0}
BRIEF |= {"rlvmid_policies": 0, "audit": {"enabled": False}}

TrueOmega = Callable[[int], Floats]
"""A round's (episodes, arms, parameters) ω."""


class Cautious(OngoingPolicy):
    """What it takes to stay level with HM on every line: a learner that seldom leaves the middle.

    Its prior is uniform, it never explores, and it loses 30% of its evidence in every round.
    """

    def __init__(self) -> None:
        units = np.random.default_rng(2).random((400, PROBLEM.dimension))
        tables = PROBLEM.transitions(PROBLEM.from_unit(units))
        self._belief, _ = row_belief(PROBLEM, tables, np.full(len(units), 1 / len(units)))
        super().__init__(BeliefPolicy(PROBLEM.layout, self._belief, optimism=0))

    def observe(self, memory: Memory, moves: Moves) -> None:
        if (
            moves.counts >= 0
        ).all():  # A run takes old evidence back, which has faded here already.
            super().observe(memory, moves)
            memory["counts"] += 0.3 * (self._belief.prior - memory["counts"])


def true_omegas(episodes: int, rounds: int) -> dict[str, TrueOmega]:
    rng, switch = np.random.default_rng(0), rounds // 4
    first, second = (random_corners(PROBLEM, episodes, rng)[:, GROUPS] for _ in range(2))
    low, high = PROBLEM.lower[GROUPS], PROBLEM.upper[GROUPS]
    opposite, own = low + high - first, np.where(rng.random(first.shape) < 0.5, low, high)
    halves = np.where(np.arange(len(GROUPS))[:, None] % 2, first, second)
    return {
        "static, as assumed": lambda t: first,
        "drifts to another corner": lambda t: first + (second - first) * t / (rounds - 1),
        "switches to another corner": lambda t: first if t < switch else second,
        "switches to the opposite corner": lambda t: first if t < switch else opposite,
        "a group's two halves have different corners": lambda t: halves,
        "every member has a corner of its own": lambda t: own,
    }


def returns(plan: Plan, true_omega: TrueOmega, weights: Floats) -> Floats:
    episodes = len(true_omega(0))
    rng, run, totals = np.random.default_rng(1), plan.start(episodes), np.zeros(episodes)
    states = PROBLEM.first_states(GROUPS, episodes, rng)
    for number, weight in enumerate(weights):
        states = PROBLEM.dynamics[0].step(states, run.act(states), true_omega(number), rng)
        totals += weight * PROBLEM.reward(GROUPS, states).sum(axis=1)
    return totals


def table(plans: dict[str, Plan], episodes: int, weights: Floats) -> None:
    """HM's gain, and every other plan's gain minus HM's with its 95% interval."""
    header("ω", *plans)
    for name, true_omega in true_omegas(episodes, len(weights)).items():
        nothing = returns(baseline(PROBLEM, "No Action"), true_omega, weights)
        hm, *others = (returns(plan, true_omega, weights) for plan in plans.values())
        margins = (1.96 * (each - hm).std(ddof=1) / np.sqrt(episodes) for each in others)
        leads = (f"{(x - hm).mean():+z.0f} ± {m:.0f}" for x, m in zip(others, margins, strict=True))
        row(name, f"{(hm - nothing).mean():,.0f}", *leads)


def main() -> None:
    hm = baseline(PROBLEM, "HM")
    plans = {
        "HM": hm,
        "with a last round": solve(PROBLEM, **BRIEF),
        "ongoing": solve(build_problem(DOCUMENT | {"ongoing": True}), **BRIEF),
        "cautious": replace(hm, mix=Mix.of([Cautious()])),
    }
    print("20 rounds, discounted")
    table(plans, 200, PROBLEM.layout.discount ** np.arange(20))
    print("\n100 rounds, not discounted")
    table(plans, 40, np.ones(100))
    audit = Audit(PROBLEM, Settings(), 0, [Subject(name, plan.mix) for name, plan in plans.items()])
    found = audit.conclude(audit.search(in_process), in_process)
    print()
    header("", *plans)
    row("worst-case regret, static", *(f"{found[name]['regret']:.0f}" for name in plans))


if __name__ == "__main__":
    main()
