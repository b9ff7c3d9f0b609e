"""The dose example with known potencies, and its best return in closed form."""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from rrdpo.problem.files import build_problem, load_problem

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "dose.yaml"


def dose_problem(arms, seed):
    potencies = np.exp(np.random.default_rng(seed).uniform(np.log(0.2), np.log(6), arms))
    patients = [
        {"name": f"patient-{number}", "intervals": {"potency": potency}}
        for number, potency in enumerate(potencies.tolist())
    ]
    return build_problem({**load_problem(EXAMPLE).document, "arms": patients, "budget": arms / 2})


def best_dose_return(problem):
    """Water-filling: every patient who is dosed has the same marginal response."""
    layout, potency = problem.layout, problem.middle()[:, 0]

    def doses(price):
        return np.clip(np.log(potency / price) / potency, 0, layout.kinds[0].actions.high)

    price = brentq(lambda price: doses(price).sum() - layout.budget[0], 1e-9, potency.max())
    rounds = (layout.discount ** np.arange(layout.horizon)).sum()
    return rounds * (1 - np.exp(-potency * doses(price))).sum()
