"""The SIS epidemic as a black box: it can be sampled, and gives no probabilities."""

import numpy as np

import rrdpo


class Epidemic(rrdpo.ArmSimulator):
    """A state is the number of susceptible people in a region."""

    actions = {"none": 0, "distancing": 1, "masks": 2}
    parameters = {
        "contacts": (1, 10),
        "infectivity": (0.5, 0.99),
        "distancing": (1, 10),
        "masks": (1, 10),
    }
    harmful = ["contacts", "infectivity"]
    ordinal = True

    def __init__(self, population):
        self.population = population
        self.states = [healthy / population for healthy in range(population + 1)]

    def step(self, states, actions, parameters, rng):
        effect = np.choose(actions, [1, parameters["distancing"], parameters["masks"]])
        infected = 1 - states / self.population
        hazard = parameters["contacts"] * parameters["infectivity"] * infected / effect
        # One draw for each resident, so that runs with one seed differ only where actions do.
        exposed = rng.random((len(states), self.population)) < -np.expm1(-hazard)[:, None]
        susceptible = np.arange(self.population) < states[:, None]
        return self.population - (exposed & susceptible).sum(axis=1)
