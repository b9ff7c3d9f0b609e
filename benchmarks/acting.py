"""Time `rrdpo act` as a planner runs it: a new process, from the states file to the list.

The plan has 40 groups, a cool-down, a limit and a control group. From the second round on, the
command also matches everyone to the round before, counts their moves and tests them against the
intervals.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.problem.files import build_problem

GROUPS = 40
PEOPLE = (120, 100_000, 1_000_000)


def measured(*arguments: object) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak megabytes of one command."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "rrdpo", *map(str, arguments)]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    messages = process.stderr.read() if process.stderr else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def run(people: int, folder: Path) -> None:
    sizes = {"arms": GROUPS, "count": people // GROUPS, "budget": people // 20}
    rules = {"cooldown": {"1": 3}, "limit": {"1": 2}}
    problem = build_problem({"domain": "armman", **sizes, "rules": rules})
    omega, rng = problem.middle(), np.random.default_rng(0)
    Plan(problem.layout, Mix.of([hawkins_policy(problem, omega)]), problem.document).save(folder)
    groups = problem.layout.group_of_arm
    table = pl.DataFrame(
        {
            "id": pl.Series(rng.choice(10**9, people, replace=False)).cast(pl.String).str.zfill(10),
            "group": pl.Series(problem.layout.group_names).gather(groups),
        }
    )
    states = problem.observed.first_states(groups, 1, rng)
    for number in (1, 2):
        week, out = folder / f"states-{number}.csv", folder / f"list-{number}.csv"
        table.with_columns(state=states[0]).sample(fraction=1, shuffle=True, seed=0).write_csv(week)
        wall, cpu, memory = measured("act", folder, week, "--out", out, "--control", 0.1)
        print(f"| {people:,} | {number} | {wall:.1f} | {cpu:.1f} | {memory:.0f} |", flush=True)
        listed = pl.read_csv(out, schema_overrides={"id": pl.String})
        actions = table.join(listed, on="id", maintain_order="left")["action"].to_numpy()
        assert len(actions) == people and actions.sum() <= problem.layout.budget[0]
        states = problem.observed.step(groups, states, actions[None], omega, rng)


if __name__ == "__main__":
    print("| people | round | wall s | CPU s | peak MB |\n|--:|--:|--:|--:|--:|")
    for size in PEOPLE:
        with TemporaryDirectory() as scratch:
            run(size, Path(scratch))
