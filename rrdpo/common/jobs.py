"""How the game hands out work without knowing who runs it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Job = Callable[[], Any]
"""A picklable partial of a module-level function. Pure, so it may be run again anywhere."""

FanOut = Callable[[Sequence[Job]], list[Any]]
"""Runs jobs, perhaps at the same time, and gives their results in order."""


def in_process(jobs: Sequence[Job]) -> list[Any]:
    return [job() for job in jobs]


@dataclass(frozen=True)
class TrainingJob:
    """A job that imports RLlib, which takes seconds: it goes to a worker that has done so."""

    job: Job

    def __call__(self) -> Any:
        return self.job()


def training(job: Job, trains: bool = True) -> Job:
    """Mark a job as one that trains a network. The mark decides where it runs, and nothing else."""
    return TrainingJob(job) if trains else job
