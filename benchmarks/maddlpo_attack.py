"""How much of HM's true worst-case regret MA-DDLPO finds by itself.

Both the regret under the nature that it returns and the worst case come from the tests'
brute-force evaluator, which works exactly on the joint state. The worst case is over static ω, so
a nature that depends on the state could pass 100%.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
from pathlib import Path

import numpy as np

from rrdpo.algorithms.training import train_nature
from rrdpo.common.arrays import Floats
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.plan import Plan
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.files import build_problem
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature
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
LONGER, PLAIN = {"epochs": 100, "lambda_freeze_epochs": 20}, {"plain_lambda": True}
SETTINGS = {
    "`paper`": PAPER_MADDLPO,
    "`paper`, 100 epochs of 4": PAPER_MADDLPO.model_copy(update=LONGER),
    "`paper`, plain steps in λ": PAPER_MADDLPO.model_copy(update=PLAIN),
    "`paper`, both": PAPER_MADDLPO.model_copy(update=LONGER | PLAIN),
    "`paper`, static nature": PAPER_MADDLPO.model_copy(update={"nature": "static"}),
    "`neural`, one-step reward": MADDLPOSettings(regret="one_step"),
    "`neural`": MADDLPOSettings(),
}


class UnderNature(BruteForce):
    """Each joint state moves by the ω that a nature picks there, and the best policy knows it."""

    def __init__(self, problem: Problem, nature: Nature) -> None:
        super().__init__(problem)
        omegas = nature.choose(problem, Cohorts.of_arms(self.groups, self.states))
        laws = problem.transitions(np.broadcast_to(omegas, (len(self.states), *omegas.shape[-2:])))
        # (joint action, joint state, next joint state), as a product over the arms.
        self._moves, here = 1.0, np.arange(len(self.states))
        for group, states, actions in zip(
            self.groups, self.states.T, np.array(self.actions).T, strict=True
        ):
            self._moves = self._moves * laws[here, group, states, actions[:, None]][..., states]

    def regret(self, plan: Plan) -> float:
        unused = self.problem.middle()  # `_q` knows the moves already.
        return self.best_return(unused) - self.plan_return(plan, unused)

    def _q(self, law: Floats, later: Floats) -> Floats:
        targets = self.rewards[:, None] + self.problem.layout.discount * later
        return (self._moves[:, None] @ targets).swapaxes(2, 3)


def main() -> None:
    columns = {}
    for name, document in PROBLEMS.items():
        problem = build_problem(document)
        plan = plan_of(problem, hawkins_policy(problem, problem.middle()))
        worst = BruteForce(problem).worst_case(plan).regret
        cells = columns[f"{name}: {worst:.3f}"] = []
        for settings in SETTINGS.values():
            natures = (train_nature(problem, plan.mix, settings, seed) for seed in SEEDS)
            shares = np.array([UnderNature(problem, each).regret(plan) for each in natures]) / worst
            cells.append(f"{shares.mean():.0%} ({shares.min():.0%} to {shares.max():.0%})")
    rows = zip(SETTINGS, *columns.values(), strict=True)
    for row in (["MA-DDLPO's settings", *columns], ["---"] * (len(columns) + 1), *rows):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
