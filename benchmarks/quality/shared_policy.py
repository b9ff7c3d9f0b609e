"""One shared policy that sees each arm's intervals, beside a policy for each arm.

The arms are ARMMAN's, each with intervals of its own, at the middle ω and with a budget for a
fifth of them. A figure is the share of the gap from Rand to Hawkins that a policy closes.
"""

import argparse
import time
from typing import Any

import numpy as np
from _shared import header, row

import rrdpo
from rrdpo.algorithms import DDLPOConfig
from rrdpo.double_oracle.scores import agent_return
from rrdpo.policies.opponents import natures_of

EPISODES = 100


def armman(arms: int, seed: int) -> Any:
    return rrdpo.build_problem(
        {"domain": "armman", "arms": arms, "budget": arms // 5, "seed": seed}
    )


def trained(problem: Any, seed: int, shared: bool) -> tuple[Any, float, int]:
    """The algorithm, its CPU seconds, and the number of its arms' weights."""
    start, config = time.process_time(), DDLPOConfig().environment(problem).debugging(seed=seed)
    algorithm = config.training(shared=shared).build_algo()
    while not algorithm.train()["done"]:
        pass
    size = algorithm.module.actors.weights.size + algorithm.module.critics.weights.size
    return algorithm, time.process_time() - start, size


def gaps_closed(problem: Any, plans: list[Any], seed: int) -> list[float]:
    ends = [rrdpo.baseline(problem, name) for name in ("Rand", "HM")]
    low, high, *own = (
        agent_return(problem, plan.mix.strategies[0], natures_of(problem, None), EPISODES, seed)
        for plan in (*ends, *plans)
    )
    return [100 * (each - low) / (high - low) for each in own]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    given = parser.parse_args()
    names = ["a policy for each arm", "shared", "shared, trained on other arms"]
    names.append("shared, trained on a tenth as many other arms")
    figures = []
    for seed in given.seeds:
        problem = armman(given.arms, 3 * seed)
        others = armman(given.arms, 3 * seed + 1), armman(given.arms // 10, 3 * seed + 2)
        runs = [
            trained(problem, seed, False),
            *(trained(p, seed, True) for p in (problem, *others)),
        ]
        gaps = gaps_closed(problem, [run[0].export_plan(problem) for run in runs], seed)
        figures.append([(gap, *run[1:]) for gap, run in zip(gaps, runs, strict=True)])
    header("policy", "% of the gap closed, by seed", "CPU s", "weights")
    for name, own in zip(names, np.swapaxes(figures, 0, 1), strict=True):
        by_seed = ", ".join(f"{gap:.1f}" for gap in own[:, 0])
        row(name, by_seed, f"{own[:, 1].mean():.1f}", f"{own[0, 2]:,.0f}")


if __name__ == "__main__":
    main()
