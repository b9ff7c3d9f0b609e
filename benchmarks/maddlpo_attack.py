"""How much of HM's true worst-case regret MA-DDLPO finds by itself.

Both the regret at the ω that it returns and the worst case come from the tests' brute-force
evaluator, which works exactly on the joint state.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
from pathlib import Path

import numpy as np

from rrdpo.algorithms.training import train_nature
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.problem.files import build_problem
from rrdpo.settings.neural import PAPER_MADDLPO, MADDLPOSettings

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.brute_force import BruteForce
from support.small_problems import plan_of

SEEDS = range(10)
PROBLEMS = {
    "Synthetic (3,1)": {"domain": "synthetic", "arms": 3, "budget": 1},
    "ARMMAN (5,1)": {"domain": "armman", "arms": 5, "budget": 1, "seed": 0},
    "SIS (3,2), population 4": {
        "domain": "sis",
        "arms": 3,
        "budget": 2,
        "population": 4,
        "seed": 0,
    },
}
SETTINGS = {
    "default": MADDLPOSettings(),
    "default, one-step reward": MADDLPOSettings(regret="one_step"),
    "paper, static nature": PAPER_MADDLPO.model_copy(update={"nature": "static"}),
}


def main() -> None:
    print("| problem | worst case | settings | % found, mean | least | seeds of 10 at 90% |")
    print("|---|---|---|---|---|---|")
    for name, document in PROBLEMS.items():
        problem = build_problem(document)
        brute, plan = (
            BruteForce(problem),
            plan_of(problem, hawkins_policy(problem, problem.middle())),
        )
        worst = brute.worst_case(plan).regret
        for label, settings in SETTINGS.items():
            found = np.array([train_nature(problem, plan.mix, settings, s).omega for s in SEEDS])
            shares = 100 * (brute.best_return(found) - brute.plan_return(plan, found)) / worst
            figures = f"{shares.mean():.0f} | {shares.min():.0f} | {(shares >= 90).sum()}"
            print(f"| {name} | {worst:.3f} | {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
