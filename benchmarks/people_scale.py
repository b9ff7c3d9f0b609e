"""Time `rrdpo fit` and `rrdpo act` with a person model, each in a new process, on CSV files.

    python benchmarks/people_scale.py [PEOPLE]

There are 10 rounds and 10 features: six numbers, three categories and a date. The plan is HM's,
since the kind of policy hardly bears on these times.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from acting import measured
from scipy.special import expit

import rrdpo

ROUNDS = 10
STATES, ACTIONS = pl.Series(["lapsed", "engaged"]), pl.Series(["none", "call"])


def write_files(people: int, folder: Path) -> list[str]:
    """The history and two more rounds of states. Gives the features' names."""
    rng = np.random.default_rng(0)
    numbers = {f"number_{k}": rng.normal(size=people).round(2) for k in range(6)}
    categories = {
        f"category_{levels}": pl.Series(map("kind {}".format, range(levels))).gather(
            rng.integers(levels, size=people)
        )
        for levels in (3, 8, 30)
    }
    joined = np.datetime64("2024-01-01") + rng.integers(700, size=people)
    ids = pl.Series(rng.choice(10**9, people, replace=False)).cast(pl.String).str.zfill(10)
    table = pl.DataFrame({"id": ids, **numbers, **categories, "joined": joined})
    level = 0.5 * numbers["number_0"] + 0.5 * rng.normal(size=people)
    lift = 1 + 0.5 * numbers["number_1"] + (numbers["number_2"] > 0) * (numbers["number_3"] > 0)
    state = rng.integers(2, size=people)
    with (folder / "history.csv").open("wb") as history:
        for time in range(ROUNDS + 2):
            now = table.with_columns(state=STATES.gather(state))
            called = (rng.random(people) < 0.05).astype(int)
            if time < ROUNDS:
                rows = now.with_columns(time=time, action=ACTIONS.gather(called))
                rows.write_csv(history, include_header=not time)
            else:
                now.write_csv(folder / f"states-{time - ROUNDS + 1}.csv")
            state = (rng.random(people) < expit(level + 3 * state - 1.5 + called * lift)).astype(
                int
            )
    return table.columns[1:]


def show(name: str, *arguments: object) -> None:
    wall, cpu, megabytes = measured(*arguments)
    print(f"| {name} | {cpu:.0f} | {wall:.0f} | {megabytes / 1024:.2f} |", flush=True)


def run(people: int, folder: Path) -> None:
    features = [part for name in write_files(people, folder) for part in ("--feature", name)]
    programme = [
        "--reward",
        "lapsed=0",
        "--reward",
        "engaged=1",
        "--cost",
        "none=0",
        "--cost",
        "call=1",
    ]
    problem, plan = folder / "problem.yaml", folder / "plan"
    print("| command | CPU s | wall s | peak GB |\n|---|---|---|---|")
    options = (*programme, *features, "--budget", people // 20, "--out", problem)
    show("fit", "fit", folder / "history.csv", *options)
    rrdpo.baseline(rrdpo.load_problem(problem), "HM").save(plan)
    for number in (1, 2):
        states, calls = folder / f"states-{number}.csv", folder / f"list-{number}.csv"
        show(f"act, round {number}", "act", plan, states, "--out", calls)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        run(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, Path(scratch))
