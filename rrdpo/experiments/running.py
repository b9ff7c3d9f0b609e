"""Running experiments: every point of every grid, for every seed."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from rrdpo.api.checkpoints import solving
from rrdpo.api.workers import may_train
from rrdpo.common.jobs import FanOut, Job
from rrdpo.common.records import Record
from rrdpo.common.store import StoreError
from rrdpo.distributed.runs import Drive, ResumableRun, in_one_step
from rrdpo.distributed.versions import VersionError
from rrdpo.experiments.experiment_file import GridPoint, Selection
from rrdpo.experiments.run_store import RunStore
from rrdpo.policies.summary import Summary
from rrdpo.problem.model import Problem

_KEPT_FROM_SUMMARY = ("stopped", "floor", "mix", "nature_mix", "iterations", "notes")


@dataclass(frozen=True)
class SeededRun:
    """One seed of one point."""

    run_store: RunStore
    point: GridPoint
    seed: int

    def __str__(self) -> str:
        experiment = self.run_store.experiment
        return ", ".join([experiment.name, *experiment.describe(self.point), f"seed {self.seed}"])


def unfinished(run_stores: Sequence[RunStore], only: Selection) -> Iterator[SeededRun]:
    """Seed by seed, so that an experiment that is cut short covers its whole grid."""
    for seed in range(max(run_store.experiment.seeds for run_store in run_stores)):
        for run_store in run_stores:
            for point in run_store.experiment.points if seed < run_store.experiment.seeds else ():
                if only(point) and not run_store.is_finished(point, seed):
                    yield SeededRun(run_store, point, seed)


def run_all(
    drive: Drive, runs: Iterator[SeededRun], on_end: Callable[[SeededRun, Exception | None], None]
) -> None:
    """A run that fails is reported, and the others go on."""

    def resumable_runs() -> Iterator[ResumableRun]:
        for run in runs:
            try:
                resumable = _study(run)
            except Exception as error:
                fail(run, error)
            else:
                yield replace(resumable, on_result=partial(end, run), on_error=partial(fail, run))

    def end(run: SeededRun, result: Any) -> None:
        run.run_store.add(run.point, run.seed, _outcome(run.point.study, result))
        on_end(run, None)

    def fail(run: SeededRun, error: Exception) -> None:
        if isinstance(error, StoreError | VersionError):  # Every other run would meet it too.
            raise error
        run.run_store.add_failure(f"{run}\n{''.join(traceback.format_exception(error))}")
        on_end(run, error)

    drive(resumable_runs())


def any_trains(run_stores: Sequence[RunStore], only: Selection) -> bool:
    points = (point for each in run_stores for point in each.experiment.points if only(point))
    return any(p.study != "regret" or may_train(p.problem(0), p.settings) for p in points)


def _study(run: SeededRun) -> ResumableRun:
    point, seed = run.point, run.seed
    problem = point.problem(seed)
    if point.study != "regret":
        return in_one_step(partial(_hand_out, partial(_measure, point, problem, seed)))
    return solving(problem, point.settings, seed, run.run_store.checkpoint(point, seed))


def _outcome(study: str, result: Any) -> Record:
    """What is stored of a run's result."""
    if study != "regret":
        return {"rows": result}
    summary = result[0].summary
    return {"rows": _regret_rows(summary)} | {key: summary.get(key) for key in _KEPT_FROM_SUMMARY}


def _measure(point: GridPoint, problem: Problem, seed: int) -> list[Record]:
    from rrdpo.experiments import studies  # Only a worker needs what this imports.

    study = {"returns": studies.returns_study, "query_time": studies.query_time_study}[point.study]
    return study(problem, point.settings, seed)


def _hand_out(job: Job, fan_out: FanOut) -> Any:
    return fan_out([job])[0]


def _regret_rows(summary: Summary) -> list[Record]:
    table, worst = summary["table_regret_by_method"], summary["worst_case_regret"]
    audits = summary.get("audit") or {}
    return [
        {
            "method": method,
            "table_regret": table.get(method),
            "worst_case_regret": worst.get(method),
            "regret_high": audits.get(method, {}).get("regret_high"),
        }
        for method in {**table, **worst}
    ]
