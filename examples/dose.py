"""A continuous action, on a problem whose best plan has a closed form."""

import numpy as np

import rrdpo


class Dose(rrdpo.ArmSimulator):
    """A patient's response is 1 - exp(-potency * dose), with noise, and lasts one round.

    So with known potencies it is best to equalise the marginal gains:
    dose = clip(log(potency / price) / potency, 0, 2), at the price that just spends the budget.
    """

    states = {"response": (-0.2, 1.2)}
    amount = {"name": "dose", "high": 2, "cost": 1}
    parameters = {"potency": (0.1, 6)}

    def step(self, states, actions, parameters, rng):
        response = 1 - np.exp(-parameters["potency"] * actions)
        return rng.normal(response, 0.05)[:, None]

    def reward(self, states):
        return states[:, 0]
