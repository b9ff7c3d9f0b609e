"""The dose example: its best return in closed form, and a plan's worst case against that."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from rrdpo.policies.mix import Mix
from rrdpo.problem.files import build_problem, load_problem

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "dose.yaml"


def dose_problem(arms, seed):
    potencies = np.exp(np.random.default_rng(seed).uniform(np.log(0.2), np.log(6), arms))
    patients = [
        {"name": f"patient-{number}", "intervals": {"potency": potency}}
        for number, potency in enumerate(potencies.tolist())
    ]
    return build_problem({**load_problem(EXAMPLE).document, "arms": patients, "budget": arms / 2})


def best_dose_return(problem, potency=None):
    """Water-filling: every patient who is dosed has the same marginal response."""
    layout, potency = problem.layout, problem.middle()[:, 0] if potency is None else potency

    def doses(price):
        return np.clip(np.log(potency / price) / potency, 0, layout.kinds[0].actions.high)

    price = brentq(lambda price: doses(price).sum() - layout.budget[0], 1e-9, potency.max())
    rounds = (layout.discount ** np.arange(layout.horizon)).sum()
    return rounds * (1 - np.exp(-potency * doses(price))).sum()


def dose_regrets(problem, plan, potencies, episodes, seed):
    """(W, episodes) regrets at (W, arms) potencies. The plan is seen only through `act`."""
    layout, potency = problem.layout, np.repeat(potencies, episodes, axis=0)
    regrets = np.repeat([best_dose_return(problem, each) for each in potencies], episodes)
    for policy, weight in plan.mix:
        rng = np.random.default_rng(seed)
        run = replace(plan, mix=Mix.of([policy])).start(len(potency), seed)
        states = rng.uniform(-0.2, 1.2, potency.shape)
        for number in range(layout.horizon):
            responses = 1 - np.exp(-potency * run.act(states))
            regrets -= weight * layout.discount**number * responses.sum(axis=1)
            states = rng.normal(responses, 0.05)
    return regrets.reshape(len(potencies), episodes)


def worst_dose_regret(problem, plan):
    """The worst of a grid of five potencies a patient, measured on fresh draws, with its error."""
    grid = np.array(list(itertools.product(*np.linspace(problem.lower, problem.upper, 5).T[0])))
    finalists = grid[dose_regrets(problem, plan, grid, 8, 0).mean(axis=1).argsort()[-20:]]
    worst = finalists[[dose_regrets(problem, plan, finalists, 200, 1).mean(axis=1).argmax()]]
    regrets = dose_regrets(problem, plan, worst, 2000, 2)
    return regrets.mean(), regrets.std() / regrets.size**0.5
