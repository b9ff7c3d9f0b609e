"""Whether a person model's intervals cover, and how the real shortfall compares with the regret.

    python -m benchmarks.people_coverage --seeds 100 104 [--kinds record thin] [--solve]

A row's truth is the mean true chance of the people whom the first list puts in that group and
state. `--solve` also solves each problem with the default settings and plays the plan. It gives
the plan's regret where the groups have those true chances, and its shortfall from an all-knowing
planner over the whole programme, each beside the reported worst case.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import rrdpo
from benchmarks.programmes.planners import all_knowing
from benchmarks.programmes.populations import KINDS
from benchmarks.programmes.product import deployed, fitted
from benchmarks.programmes.simulation import Programme, Record, call_nobody, situations
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import ModelRegret

EPISODES = 200


def true_rows(programme: Programme, problem: rrdpo.Problem) -> np.ndarray:
    """(G, S, A) chances of being engaged next, or NaN for a cohort with nobody in it."""
    whole, weeks = programme.play(call_nobody).record, programme.history_weeks + 1
    record = Record(whole.states[:weeks], whole.calls[:weeks])
    with TemporaryDirectory() as folder:
        deployment = rrdpo.deploy(rrdpo.baseline(problem, "HM"), folder)
        advice = deployment.act(programme.states_table(record))
    who = pd.Index(programme.ids).get_indexer(advice["id"])
    group = pd.Index(problem.layout.group_names).get_indexer(advice["group"])
    state, before, rest = (each[-1, who] for each in (record.states, *situations(record)))
    chances = pd.DataFrame(programme.population.chances[who, state, before, rest])
    cohorts = pd.MultiIndex.from_product([range(problem.layout.n_groups), range(2)])
    return chances.groupby([group, state]).mean().reindex(cohorts).to_numpy().reshape(-1, 2, 2)


def intervals(problem: rrdpo.Problem) -> np.ndarray:
    """(2, G, S, A) the lower and upper ends."""
    ends = problem.from_unit(np.array([[0.0], [1.0]]).repeat(problem.dimension, axis=1))
    return np.sort(problem.transitions(ends)[..., 1], axis=0)


def regret_at(plan: rrdpo.Plan, problem: rrdpo.Problem, truth: np.ndarray) -> float:
    """In the game in which each group's members all have its true chances."""
    middle = problem.transitions(problem.middle()[None])[0, ..., 1]
    chances = np.where(np.isnan(truth), middle, truth).tolist()
    states, actions = problem.document["states"], problem.document["actions"]
    arms = [
        arm
        | {
            "transitions": {
                state: {
                    action: {"engaged": chance, "lapsed": "rest"}
                    for action, chance in zip(actions, row, strict=True)
                }
                for state, row in zip(states, own, strict=True)
            }
        }
        for arm, own in zip(problem.document["arms"], chances, strict=True)
    ]
    known = rrdpo.build_problem(problem.document | {"arms": arms})
    return ModelRegret(ComputeBudget(known), plan.mix, EPISODES, 0).at(known.middle()).regret


def measure(kind: str, seed: int, solve: bool) -> dict[str, object]:
    programme = Programme(kind, seed)
    problem = fitted(programme, features=list(programme.features))
    truth, (low, high) = true_rows(programme, problem), intervals(problem)
    result = {
        "kind": kind,
        "groups": problem.layout.n_groups,
        "rows": (~np.isnan(truth)).sum(),
        "covered": ((low <= truth) & (truth <= high)).sum(),
        "furthest miss": np.nanmax(np.maximum(low - truth, truth - high)).clip(0),
    }
    if not solve:
        return result
    plan = rrdpo.solve(problem, seed, workers=0)
    with TemporaryDirectory() as folder:
        gain = programme.play(deployed(programme, plan, Path(folder))).expected_gain
    return result | {
        "reported": plan.summary["worst_case_regret"]["plan"],
        "regret at the truth": regret_at(plan, problem, truth),
        "shortfall": programme.play(all_knowing(programme)).expected_gain - gain,
        "gain": gain,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 104), metavar=("FIRST", "END"))
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--solve", action="store_true")
    given = parser.parse_args()
    results = []
    for seed in range(*given.seeds):
        for kind in given.kinds:
            results.append(measure(kind, seed, given.solve))
            print(
                seed,
                *(f"{key} {value}" for key, value in results[-1].items()),
                sep=", ",
                flush=True,
            )
    table = pd.DataFrame(results)
    print(f"{table['covered'].sum()} of {table['rows'].sum()} rows are covered.")
    for column in ("regret at the truth", "shortfall") if given.solve else ():
        passed = (table[column] > table["reported"]).sum()
        print(f"The {column} passes the reported figure in {passed} of {len(table)} programmes.")


if __name__ == "__main__":
    main()
