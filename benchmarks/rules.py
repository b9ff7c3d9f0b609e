"""Plans under rules: their share of the LP's gain, and what a cool-down adds to a solve's time.

The LP is the tests' own, which shares no code with the planner. Returns are on fresh draws.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np

import rrdpo
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.returns import MixReturn

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.ruled_problems import Rulebook, published_document, ruled_document

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "rules.yaml"
TIMED = {
    "two groups": {k: v for k, v in rrdpo.load_problem(EXAMPLE).document.items() if k != "rules"},
    "people-100k": {"domain": "armman", "arms": 40, "count": 2500, "budget": 1000},
    "armman-15": {"domain": "armman", "arms": 15, "budget": 1},
    "synthetic-3": {"domain": "synthetic", "arms": 3, "budget": 1},
}
# With known dynamics the networks and the audit change nothing in the plan, and take most time.
PLANNING_ONLY = {
    "neural_iterations": 0,
    "rlvmid_policies": 0,
    "checks": 0,
    "audit": {"enabled": False},
}


def share_of_lp_gain(document: dict) -> str:
    """The share, and the return of an arm in a round."""
    problem, rulebook = rrdpo.build_problem(document), Rulebook(document)
    omega, layout = problem.middle(), problem.layout
    best, nothing = rulebook.lp_return(omega), rulebook.lp_return(omega, act=False)
    if best is None:
        return "the LP cannot meet a share in full"
    plan, compute = rrdpo.solve(problem, settings=PLANNING_ONLY, workers=0), ComputeBudget(problem)
    own = MixReturn(compute, plan.mix, episodes=200, seed=1).at(compute.scenario(omega))
    gain, kinds = best - nothing, {policy.kind for policy, _ in plan.mix}
    return (
        f"{(own.mean - nothing) / gain:.4f} ± {own.variance**0.5 / abs(gain):.4f} of {gain:.1f}; "
        f"{own.mean / layout.n_arms / layout.horizon:.5f}; {', '.join(sorted(kinds))}"
    )


def cpu_seconds(document: dict) -> float:
    began = time.process_time()
    rrdpo.solve(rrdpo.build_problem(document), workers=0)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", nargs="*", default=[], choices=TIMED)
    parser.add_argument("--random", type=int, default=0, help="problems with random rules")
    parser.add_argument("--sparse", type=int, default=0, help="random ones with action rewards")
    parser.add_argument("--instance", type=Path, help="JSON with P, R and budget_fraction")
    given = parser.parse_args()
    for seed in range(100, 100 + given.random):
        document = ruled_document(seed, [300, 200, 400], budget=40, horizon=10, known=True)
        print(seed, share_of_lp_gain(document), *document["rules"], flush=True)
    for seed in range(100, 100 + given.sparse):
        rng = np.random.default_rng(seed)
        moves, rewards = rng.dirichlet([0.05] * 8, (2, 8)).round(6), rng.dirichlet([0.05] * 2, 8)
        document = published_document(moves, rewards, budget=400, horizon=60)
        print(seed, share_of_lp_gain(document), flush=True)
    if given.instance:
        data = json.loads(given.instance.read_text())
        document = published_document(data["P"], data["R"], 1000 * data["budget_fraction"], 200)
        print(share_of_lp_gain(document), flush=True)
    if given.time:  # A first solve pays for imports and compilation.
        rrdpo.solve(
            rrdpo.build_problem(TIMED["two groups"]),
            settings={
                "iterations": 1,
                "rlvmid_policies": 1,
                "checks": 0,
                "audit": {"effort": 0.02},
            },
            workers=0,
        )
    for name in given.time:
        plain, action = TIMED[name], "call" if "actions" in TIMED[name] else "1"
        without, ruled = (
            cpu_seconds(plain),
            cpu_seconds(plain | {"rules": {"cooldown": {action: 3}}}),
        )
        print(f"| {name} | {without:.0f} | {ruled:.0f} | {ruled / without:.2f} |", flush=True)


if __name__ == "__main__":
    main()
