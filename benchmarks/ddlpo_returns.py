"""How much of the gap from Rand to the best known policy DDLPO closes, by selection rule.

Each seed draws its own instance, with ω known. Returns are means of fresh episodes, on common
random numbers. The best known policy is Hawkins', or for doses the closed form.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrdpo.algorithms.training import train_agent
from rrdpo.double_oracle.scores import agent_return
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.policies.simple import RandomPolicy
from rrdpo.problem.files import build_problem
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import PAPER_DDLPO, DDLPOSettings

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.doses import best_dose_return, dose_problem

SEEDS, EPISODES = range(10), 1000
RULES = ("greedy_proba", "q_knapsack", "whittle")
PROBLEMS = {
    "Synthetic (21,7)": {"domain": "synthetic", "arms": 21, "budget": 7},
    "ARMMAN (25,5)": {"domain": "armman", "arms": 25, "budget": 5},
    "SIS (5,4), population 50": {"domain": "sis", "arms": 5, "budget": 4, "population": 50},
}


def middle(problem: Problem) -> Mix[StaticNature]:
    return Mix.of([StaticNature(problem.middle())])


def score(problem: Problem, policy: Policy) -> float:
    return agent_return(problem, policy, middle(problem), EPISODES, seed=1000)


def cell(shares: np.ndarray) -> str:
    return f"{100 * shares.mean():.1f} ± {100 * shares.std(ddof=1) / len(shares) ** 0.5:.1f}"


def finite_actions() -> None:
    print("| % of the gap closed, ± s.e. | settings | GreedyProba | QKnapsack | Whittle |")
    print("|---|---|---|---|---|")
    for name, document in PROBLEMS.items():
        paper = PAPER_DDLPO.model_copy(update={"epochs": 50 if document["domain"] == "sis" else 25})
        presets = {"default": DDLPOSettings(), "paper": paper}
        shares = np.empty((len(presets), len(RULES), len(SEEDS)))
        for seed in SEEDS:
            problem = build_problem({**document, "seed": seed, "known": True})
            worst = score(problem, RandomPolicy(problem.layout))
            best = score(problem, hawkins_policy(problem, problem.middle()))
            for row, settings in zip(shares, presets.values(), strict=True):
                policy = train_agent(problem, middle(problem), settings, seed)
                returns = np.array([score(problem, replace(policy, selection=r)) for r in RULES])
                row[:, seed] = (returns - worst) / (best - worst)
        for preset, row in zip(presets, shares, strict=True):
            print(f"| {name} | {preset} | {' | '.join(map(cell, row))} |", flush=True)


def doses() -> None:
    print("\n| continuous doses | % of the gap closed, ± s.e. | worst seed |\n|---|---|---|")
    for arms in (4, 12):
        shares = np.empty(len(SEEDS))
        for seed in SEEDS:
            problem = dose_problem(arms, seed)
            worst = score(problem, RandomPolicy(problem.layout))
            ours = score(problem, train_agent(problem, middle(problem), DDLPOSettings(), seed))
            shares[seed] = (ours - worst) / (best_dose_return(problem) - worst)
        print(f"| {arms} patients | {cell(shares)} | {100 * shares.min():.1f} |", flush=True)


if __name__ == "__main__":
    finite_actions()
    doses()
