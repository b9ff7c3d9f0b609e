"""rrdpo as a planner would use it: every column is a feature, and nothing is tuned."""

import weakref
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import rrdpo
from benchmarks.programmes.simulation import Planner, Programme, Record

# To afford several seeds of each kind. These only take effort away from the default solve.
SHORT_SOLVE = {
    "iterations": 2,
    "learning_iterations": 1,
    "effort": 0.1,
    "neural_iterations": 0,
    "checks": 0,
    "rlvmid_policies": 0,
    "audit": {"enabled": False},
}


def fitted(programme: Programme, **columns: list[str]) -> rrdpo.Problem:
    """`columns` is `features=` or `groups=`."""
    return rrdpo.fit(
        programme.history(),
        time="week",
        rewards={"lapsed": 0, "engaged": 1},
        costs={"none": 0, "call": 1},
        budget=programme.budget,
        # The gain is undiscounted, and counts the states that follow the last calls.
        horizon=programme.weeks + 1,
        discount=1.0,
        **columns,
    )


def make_plan(programme: Programme, **columns: list[str]) -> rrdpo.Plan:
    problem = fitted(programme, **columns)
    return rrdpo.solve(problem, seed=programme.seed, workers=0, settings=SHORT_SOLVE)


def deployed(programme: Programme, plan: rrdpo.Plan, folder: Path, **options: float) -> Planner:
    deployment = rrdpo.deploy(plan, folder, seed=programme.seed)
    ids = pd.Index(programme.ids)

    def act(record: Record) -> np.ndarray:
        advice = deployment.act(programme.states_table(record), **options)
        return ids.get_indexer(advice["id"][advice["action"] == "call"])

    return act


def product(programme: Programme) -> Planner:
    """Keeps its deployment in a temporary folder, which goes when the planner does."""
    folder = TemporaryDirectory()
    plan = make_plan(programme, features=list(programme.features))
    planner = deployed(programme, plan, Path(folder.name))
    weakref.finalize(planner, folder.cleanup)
    return planner
