"""Hawkins' policy: one cell at population 500, and a decision against two LP solvers.

Times are CPU seconds on one core. Our time is a whole decision: λ*, the values and the knapsack.
The solvers get the matrix ready-made and solve only the LP for λ*.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import gurobipy
import numpy as np
from scipy.optimize import linprog

from rrdpo.common.arrays import Floats
from rrdpo.policies.hawkins import curves, hawkins_policy
from rrdpo.policies.hawkins.arms import Arms
from rrdpo.policies.hawkins.gurobi import HawkinsLP, licence_held
from rrdpo.policies.policy import Situation
from rrdpo.problem.files import build_problem
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.problem.simulator import Simulator

SIMULATIONS = 25
POPULATIONS, TIMED_ROUNDS = (50, 100, 200, 500), 3
PROBLEMS = {
    "ARMMAN (5,1)": {"domain": "armman", "arms": 5, "budget": 1},
    "ARMMAN (50,10)": {"domain": "armman", "arms": 50, "budget": 10},
    "SIS (10,2), population 50": {"domain": "sis", "arms": 10, "budget": 2, "population": 50},
}


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def first_round(problem: Problem, episodes: int) -> Situation:
    cohorts = Simulator(problem, StaticNature(problem.middle()), episodes, 0).cohorts
    return Situation(0, cohorts, problem.layout.budget, np.random.default_rng(0))


def allowance_of(problem: Problem) -> Floats:
    return problem.layout.budget / (1 - problem.layout.discount)


def highs(programme: HawkinsLP, objective: Floats) -> float:
    """λ*. No reward here is negative, so no V is; with V free, HiGHS fails on large SIS."""
    return float(linprog(objective, -programme.matrix, -programme.floors, bounds=(0, None)).x[-1])


def large_cell() -> None:
    problem = build_problem({"domain": "sis", "arms": 10, "budget": 2, "population": 500})
    start = time.process_time()
    policy = hawkins_policy(problem, problem.middle())
    set_up = time.process_time() - start
    simulator = Simulator(problem, StaticNature(problem.middle()), SIMULATIONS, 0)
    rng, met = np.random.default_rng(0), []
    for round_ in range(problem.layout.horizon):
        situation = Situation(round_, simulator.cohorts, problem.layout.budget, rng)
        met.append((situation, policy.decide(situation).allocation))
        simulator.step(met[-1][1])
    whole = time.process_time() - start

    with patch.object(curves, "TABLE_ENTRIES", 2**40):
        exact = hawkins_policy(problem, problem.middle())
    reached = possible = 0.0
    for situation, allocation in met:
        best = exact.decide(situation)
        reached += (best.scores * allocation).sum()
        possible += (best.scores * best.allocation).sum()
    print("| problem | set-up | set-up and one cell | size | share of the exact curves' gain |")
    print("|---|---|---|---|---|")
    print(
        f"| SIS (10,2), population 500 | {set_up:.1f} s | {whole:.1f} s "
        f"| {len(pickle.dumps(policy)) / 1e6:.1f} MB | {reached / possible:.3%} |\n"
    )


def decisions(name: str, problem: Problem) -> None:
    situation, policy = first_round(problem, SIMULATIONS), hawkins_policy(problem, problem.middle())
    programme = hawkins_policy(problem, problem.middle(), "gurobi").planner
    assert isinstance(programme, HawkinsLP)
    cohorts, allowance = situation.cohorts, allowance_of(problem)
    objectives = list(programme.objectives(cohorts, allowance))
    lower = np.append(np.full(len(objectives[0]) - 1, -np.inf), 0)
    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}))
    columns = model.addMVar(len(lower), lb=lower)
    model.addMConstr(programme.matrix, columns, ">", programme.floors)

    def warm_gurobi(objective: Floats) -> float:
        columns.Obj = objective
        model.optimize()
        return float(columns.X[-1])

    peers = [
        lambda: programme.prices(cohorts, allowance)[:, 0],
        lambda: [warm_gurobi(each) for each in objectives],
        lambda: [highs(programme, each) for each in objectives],
    ]
    for peer in peers:
        np.testing.assert_allclose(peer(), policy.prices(situation)[:, 0], atol=1e-4)
    single = replace(situation, cohorts=cohorts.select(slice(1)))
    alone = seconds(lambda: policy.decide(single), 300)
    batched = seconds(lambda: policy.decide(situation), 300) / SIMULATIONS
    times = [seconds(peer) / SIMULATIONS for peer in peers]
    cells = [f"{t * 1e3:.2f} ms ({t / alone:.0f}×, {t / batched:,.0f}×)" for t in times]
    print(f"| {name} | {alone * 1e6:.0f} µs | {batched * 1e6:.0f} µs | {' | '.join(cells)} |")


def programme_per_decision(population: int) -> None:
    """The paper's way to run Hawkins: the LP anew for each decision of one rollout."""
    problem = build_problem({"domain": "sis", "arms": 10, "budget": 2, "population": population})
    layout, policy = problem.layout, hawkins_policy(problem, problem.middle())
    programme = HawkinsLP(Arms.of(layout, problem.transitions(problem.middle())))
    simulator = Simulator(problem, StaticNature(problem.middle()), 1, 0)
    rng, times = np.random.default_rng(0), []
    for round_ in range(TIMED_ROUNDS):
        situation = Situation(round_, simulator.cohorts, layout.budget, rng)
        (objective,) = programme.objectives(situation.cohorts, allowance_of(problem))
        times.append(seconds(partial(highs, programme, objective)))
        simulator.step(policy.decide(situation).allocation)
    print(f"| {population} | {np.mean(times):.2f} | {np.mean(times) * layout.horizon:.1f} |")


def main() -> None:
    large_cell()
    print("A solver's time is followed by its ratios to ours: alone, and in a cell of 25.\n")
    print("| problem | ours, alone | ours, in a cell | gurobipy | gurobipy, model kept | HiGHS |")
    print("|---|---|---|---|---|---|")
    for name, document in PROBLEMS.items():
        with licence_held():
            decisions(name, build_problem(document))
    print("\n| SIS (10,2), population | HiGHS, s a decision | so for a rollout |\n|---|---|---|")
    for population in POPULATIONS:
        programme_per_decision(population)


if __name__ == "__main__":
    main()
