"""A preset's reported worst-case regret beside the brute-force evaluator's, on small problems.

With no files: Synthetic (3,1), (6,1) and (6,2), and the examples of two budgets and unlike arms.
"""

import argparse
from pathlib import Path

from _shared import ROOT, best_baseline, header, row, solve

from rrdpo.problem.files import build_problem, load_problem
from support.brute_force import BruteForce
from support.small_problems import random_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--preset", default="default")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--random", type=int, default=0, help="this many random problems instead")
    given = parser.parse_args()
    problems = {f"random {seed}": random_problem(seed) for seed in range(given.random)}
    files = given.files
    if not (files or problems):
        for arms, budget in ((3, 1), (6, 1), (6, 2)):
            document = {"domain": "synthetic", "arms": arms, "budget": budget, "seed": 0}
            problems[f"Synthetic ({arms},{budget})"] = build_problem(document)
        files = [ROOT / "examples" / f"{name}.yaml" for name in ("two_budgets", "unlike_arms")]
    problems |= {path.stem: load_problem(path) for path in files}
    header(
        "problem",
        "seed",
        "table",
        "reported",
        "brute force",
        "ratio",
        "no learning",
        "floor",
        "best baseline",
    )
    for name, problem in problems.items():
        for seed in range(given.seeds):
            plan = solve(problem, seed, given.preset)
            summary, truth = plan.summary, BruteForce(problem).worst_case(plan)
            reported, learning = (
                summary["worst_case_regret"]["plan"],
                summary["insights"].get("learning"),
            )
            row(
                name,
                seed,
                summary["table_regret"],
                reported,
                f"{truth.regret:.3f} ± {truth.standard_error:.3f}",
                reported / truth.regret if truth.regret > 1e-9 else "",
                learning["without"] if learning else "",
                summary["floor"]["value"],
                "{1:.3f} ({0})".format(*best_baseline(summary)),
            )


if __name__ == "__main__":
    main()
