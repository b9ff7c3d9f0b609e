"""The knapsack's CPU time and its gap to the best allocation, on uniform random values."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time

import numpy as np

from rrdpo.policies.policy import Situation
from rrdpo.policies.selection import knapsack, knapsack_gap
from rrdpo.problem.cohorts import tally
from rrdpo.problem.files import build_problem

EPISODES, REPEATS = 200, 5
ONE_COST, TWO_COSTS = {"domain": "armman"}, {"domain": "sis", "population": 2}
TWO_BUDGETS = {**TWO_COSTS, "actions": {"none": 0, "call": {"calls": 1}, "visit": {"visits": 1}}}
MILLION = {"arms": 40, "count": 25_000}
CASES = {
    "50 arms, one cost": {**ONE_COST, "arms": 50, "budget": 10},
    "a million arms in 40 groups, one cost": {**ONE_COST, **MILLION, "budget": 100_000},
    "15 arms, costs 1 and 2": {**TWO_COSTS, "arms": 15, "budget": 12},
    "1,000 arms, costs 1 and 2": {**TWO_COSTS, "arms": 1000, "budget": 1001},
    "200 arms, two budgets": {**TWO_BUDGETS, "arms": 200, "budget": {"calls": 40, "visits": 10}},
    "a million arms in 40 groups, two budgets": {
        **TWO_BUDGETS,
        **MILLION,
        "budget": {"calls": 100_000, "visits": 20_000},
    },
}


def main() -> None:
    print(f"| problem | µs an episode, in a call of {EPISODES} | largest gap |\n|---|---|---|")
    for name, document in CASES.items():
        problem, rng = build_problem(document), np.random.default_rng(0)
        layout = problem.layout
        # Large groups start in the same counts in every episode; the values differ.
        drawn = EPISODES if layout.n_arms <= 1000 else 1
        states = problem.first_states(layout.group_of_arm, drawn, rng)
        cohorts = tally(layout, layout.group_of_arm, states)[0].select(np.arange(EPISODES) % drawn)
        situation = Situation(0, cohorts, layout.budget, rng)
        values = rng.random((*cohorts.counts.shape, layout.n_actions))
        gap = knapsack_gap(layout, situation, values, knapsack(layout, situation, values)).max()
        start = time.process_time()
        for _ in range(REPEATS):
            knapsack(layout, situation, values)
        each = (time.process_time() - start) / (REPEATS * EPISODES)
        print(f"| {name} | {each * 1e6:.1f} | {gap:.4%} |")


if __name__ == "__main__":
    main()
