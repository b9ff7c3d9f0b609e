"""The paper's experiments on DDLPO alone, at the middle ω: its returns, and its query time."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from rrdpo.common.arrays import Array, Floats, derive_seed, stream
from rrdpo.common.records import Record
from rrdpo.double_oracle.scores import static_return
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.neural import trained_policy
from rrdpo.policies.episodes import play
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.hawkins.gurobi import licence_held
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy, Situation
from rrdpo.policies.simple import NoActionPolicy, RandomPolicy
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.problem.simulator import Simulator
from rrdpo.settings.solve import Settings

_RULES = {"greedy_proba": "GreedyProba", "q_knapsack": "QKnapsack", "whittle": "Whittle"}
_TIMED_EPISODES = 5  # Their median leaves out the first, which loads compiled code.


def returns_study(problem: Problem, settings: Settings, seed: int) -> list[Record]:
    """One training, acted on by each selection rule that applies, beside the baselines."""
    layout = problem.layout
    trained: Any = _trained(problem, settings, seed)
    policies: dict[str, Policy] = {"DDLPO": trained}
    if layout.finite_actions:
        binary = layout.n_actions == 2 and len(layout.resources) == 1
        policies = {
            f"DDLPO ({name})": replace(trained, selection=rule)
            for rule, name in _RULES.items()
            if binary or rule != "whittle"
        }
    if problem.has_law:
        policies["Hawkins"] = hawkins_policy(problem, problem.middle(), settings.hawkins_solver)
    policies |= {"Rand": RandomPolicy(layout), "No Action": NoActionPolicy(layout)}
    compute, middle = ComputeBudget(problem), problem.middle()[None]
    draws = derive_seed(seed, "returns")
    return [
        {"method": name, "return": float(static_return(compute, Mix.of([each]), middle, draws)[0])}
        for name, each in policies.items()
    ]


def query_time_study(problem: Problem, settings: Settings, seed: int) -> list[Record]:
    """CPU seconds to choose the actions of one episode. Hawkins's one-off set-up stands apart."""
    seconds = {"DDLPO": _episode_seconds(problem, _trained(problem, settings, seed), seed)}
    if problem.has_law:
        began = time.process_time()
        hawkins = hawkins_policy(problem, problem.middle(), settings.hawkins_solver)
        seconds["Hawkins set-up"] = time.process_time() - began
        with licence_held():  # Taking out a Gurobi licence is no part of a decision.
            seconds["Hawkins"] = _episode_seconds(problem, hawkins, seed)
    return [{"method": name, "seconds": value} for name, value in seconds.items()]


def _trained(problem: Problem, settings: Settings, seed: int) -> Policy:
    natures = Mix.of([StaticNature(problem.middle())])
    return trained_policy(problem, natures, settings.ddlpo, derive_seed(seed, "DDLPO"))


def _episode_seconds(problem: Problem, policy: Policy, seed: int) -> float:
    horizon, nature, rng = (
        problem.layout.horizon,
        StaticNature(problem.middle()),
        stream(seed, "ties"),
    )
    seconds: list[float] = []

    def timed_decision(cohorts: Cohorts, budget: Floats) -> Array:
        began = time.process_time()
        decision = policy.decide(Situation(len(seconds) % horizon, cohorts, budget, rng))
        seconds.append(time.process_time() - began)
        return decision.allocation

    for episode in range(_TIMED_EPISODES):
        simulator = Simulator(problem, nature, 1, derive_seed(seed, "timed", episode))
        list(play(simulator, timed_decision))
    return float(np.median(np.reshape(seconds, (-1, horizon)).sum(axis=1)))
