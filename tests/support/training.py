"""Trainings so small that an epoch takes milliseconds."""

import numpy as np

from rrdpo.algorithms import DDLPOConfig, MADDLPOConfig
from rrdpo.policies.mix import Mix
from rrdpo.policies.simple import RandomPolicy
from rrdpo.problem.files import build_problem

SYNTHETIC = build_problem({"domain": "synthetic", "arms": 3, "budget": 1})
SMALL = {"epochs": 3, "starts": 2, "runs": 4, "steps": 5, "updates": 2, "lambda_freeze_epochs": 0}


def small_agent(problem=SYNTHETIC, against=None):
    return DDLPOConfig().environment(problem, against=against).training(**SMALL).debugging(seed=0)


def small_nature(problem=SYNTHETIC):
    config = MADDLPOConfig().environment(problem, against=Mix.of([RandomPolicy(problem.layout)]))
    return config.training(**SMALL, episodes=8).debugging(seed=0)


def by_module(algorithm, epochs=0):
    """Each module's weights as one vector, after some more epochs."""
    for _ in range(epochs):
        algorithm.train()
    return {
        name: np.concatenate([part.ravel() for part in parts.values()])
        for name, parts in algorithm.get_weights().items()
    }


def weights_after(algorithm, epochs=0):
    return np.concatenate(list(by_module(algorithm, epochs).values()))
