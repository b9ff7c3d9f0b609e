"""Throughput of `rrdpo experiment` on one core and on two, and what scheduling costs.

The work is the paper's protocol on Synthetic (3,1), without the audit. Every process is pinned to
the cores under test. Workers are warmed first, and that time is given apart.

A larger cluster multiplies everything but the driver and Ray's head. To see what one run costs the
driver, a run's real messages and checkpoints are replayed with no work behind them.
"""

import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from rrdpo.api.checkpoints import Checkpoint, solving
from rrdpo.common.store import Store
from rrdpo.distributed.connection import connect
from rrdpo.distributed.runs import ResumableRun, Snapshot, in_one_step, result_of
from rrdpo.distributed.scheduler import drive
from rrdpo.experiments.experiment_file import Experiment, GridPoint, read_experiment
from rrdpo.experiments.run_store import open_run_store
from rrdpo.experiments.running import SeededRun, run_all, unfinished

EXPERIMENT = "{preset: paper, domain: synthetic, arms: 3, budget: 1, audit.enabled: false}"
SEEDS, REPLAYS, EMPTY_JOBS = 4, 40, 1000
ROLES = {"ray::Orchestrator": "orchestrators", "gcs_server": "head", "ray::IDLE": "workers"}


def run_experiment(experiment: Experiment) -> None:
    def stop_on_failure(_: SeededRun, error: Exception | None) -> None:
        if error:
            raise error

    with TemporaryDirectory() as folder, open_run_store(experiment, folder) as run_store:
        run_all(drive, unfinished([run_store], lambda _: True), stop_on_failure)


def recording(point: GridPoint, snapshots: list[Snapshot]) -> ResumableRun:
    return replace(solving(point.problem(0), point.settings, 0), on_snapshot=snapshots.append)


def replaying(point: GridPoint, snapshots: list[Snapshot], checkpoint: Checkpoint) -> ResumableRun:
    run = solving(point.problem(0), point.settings, 0, checkpoint)
    return replace(run, loop=lambda _, __, report: [report(each) for each in snapshots])


def cpu_seconds() -> Counter[str]:
    """So far, by role. Call it while the workers are idle: their names tell the roles."""
    seconds = Counter({"driver": time.process_time()})
    for process in psutil.Process().children(recursive=True):
        seconds[ROLES.get(process.name(), "node")] += sum(process.cpu_times()[:2])
    return seconds


def measure(experiment: Experiment, cores: list[int]) -> dict[str, float]:
    os.sched_setaffinity(0, cores)
    (point,), snapshots = experiment.points, []
    began = time.perf_counter()
    with connect(workers=len(cores)), TemporaryDirectory() as folder:
        drive([recording(point, snapshots)])
        warm, before = time.perf_counter(), cpu_seconds()
        run_experiment(experiment)
        ended, after = time.perf_counter(), cpu_seconds()
        result_of(drive, in_one_step(lambda fan_out: fan_out([int] * EMPTY_JOBS)))
        job = (cpu_seconds() - after).total() / EMPTY_JOBS
        replay_began = time.perf_counter()
        drive(
            replaying(point, snapshots, Checkpoint(Store(folder), str(n))) for n in range(REPLAYS)
        )
        replay = (time.perf_counter() - replay_began) / REPLAYS
    each = {role: (after[role] - before[role]) / SEEDS for role in after}
    return {
        "start and one warming run, s": warm - began,
        "runs a minute": 60 * SEEDS / (ended - warm),
        **{f"CPU s a run: {role}": each[role] for role in sorted(each, reverse=True)},
        "CPU ms of an empty job, all processes": 1000 * job,
        "ms to pass one run through the driver": 1000 * replay,
        "cores that one driver could feed": sum(each.values()) / replay,
    }


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise SystemExit("This needs two cores.")
    with TemporaryDirectory() as folder:
        Path(folder, "experiment.yaml").write_text(EXPERIMENT)
        experiment = read_experiment(Path(folder, "experiment.yaml"), SEEDS)
    one, two = measure(experiment, cores[:1]), measure(experiment, cores[:2])
    print("| | one core | two cores |\n|---|---:|---:|")
    for name in one:
        print(f"| {name} | {one[name]:.3g} | {two[name]:.3g} |")
    print(f"| throughput, relative | 1 | {two['runs a minute'] / one['runs a minute']:.2f} |")


if __name__ == "__main__":
    main()
