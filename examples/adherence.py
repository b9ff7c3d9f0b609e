"""A state that is a vector of real numbers."""

import numpy as np

import rrdpo


class Adherence(rrdpo.ArmSimulator):
    """A habit fades unless a call renews it, and each call tires the patient of the next."""

    states = {"habit": (0, 1), "fatigue": (0, 1)}
    actions = {"none": 0, "call": 1}
    parameters = {"boost": (0, 1), "fading": (0, 1)}
    harmful = ["fading"]

    def step(self, states, actions, parameters, rng):
        habit, fatigue = states.T
        gain = actions * parameters["boost"] * (1 - fatigue) * (1 - habit)
        habit = habit * (1 - parameters["fading"]) + gain + rng.normal(0, 0.03, len(states))
        fatigue = 0.6 * fatigue + 0.4 * actions
        return np.column_stack([habit.clip(0, 1), fatigue])

    def reward(self, states):
        return states[:, 0]
