"""Plans that learn, when ω is not static or a group's members differ.

ARMMAN, 10 groups of 100, 50 calls, 20 rounds. Every episode draws its own corners of the
intervals, and all plans meet the same ones. A figure is the return above that of doing nothing.
"""

from collections.abc import Callable

import numpy as np
from _shared import header, row, solve

from rrdpo.common.arrays import Floats
from rrdpo.oracles.baselines import baseline
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.policies.plan import Plan
from rrdpo.problem.files import build_problem

EPISODES, HORIZON = 200, 20
PROBLEM = build_problem(
    {"domain": "armman", "arms": 10, "count": 100, "budget": 50, "horizon": HORIZON, "seed": 0}
)
GROUPS = PROBLEM.layout.group_of_arm

World = Callable[[int], Floats]
"""A round's (episodes, arms, parameters) ω."""


def worlds() -> dict[str, World]:
    rng = np.random.default_rng(0)
    first, second = (random_corners(PROBLEM, EPISODES, rng)[:, GROUPS] for _ in range(2))
    low, high = PROBLEM.lower[GROUPS], PROBLEM.upper[GROUPS]
    opposite, own = low + high - first, np.where(rng.random(first.shape) < 0.5, low, high)
    return {
        "static, as assumed": lambda t: first,
        "drifts to another corner": lambda t: first + (second - first) * t / (HORIZON - 1),
        "switches to another corner after round 5": lambda t: first if t < 5 else second,
        "switches to the opposite corner after round 5": lambda t: first if t < 5 else opposite,
        "a group's two halves have different corners": lambda t: np.where(
            np.arange(len(GROUPS))[:, None] % 2, first, second
        ),
        "every member has a corner of its own": lambda t: own,
    }


def returns(plan: Plan, world: World) -> Floats:
    rng, run, totals = np.random.default_rng(1), plan.start(EPISODES), np.zeros(EPISODES)
    states = PROBLEM.first_states(GROUPS, EPISODES, rng)
    for number in range(HORIZON):
        states = PROBLEM.dynamics[0].step(states, run.act(states), world(number), rng)
        totals += PROBLEM.layout.discount**number * PROBLEM.reward(GROUPS, states).sum(axis=1)
    return totals


def main() -> None:
    plans = [baseline(PROBLEM, "No Action"), baseline(PROBLEM, "HM")]
    plans += [solve(PROBLEM, learning=on, audit={"enabled": False}) for on in (False, True)]
    header("ω", "HM", "without learning", "with learning", "with minus without (95%)")
    for name, world in worlds().items():
        nothing, *others = (returns(plan, world) for plan in plans)
        difference = others[2] - others[1]
        margin = 1.96 * difference.std(ddof=1) / np.sqrt(EPISODES)
        gains = (f"{(each - nothing).mean():.0f}" for each in others)
        row(name, *gains, f"{difference.mean():+.0f} ± {margin:.0f}")


if __name__ == "__main__":
    main()
