"""The workers for one solve or audit. This imports little, so that they can start early."""

import os
from contextlib import AbstractContextManager, nullcontext

from rrdpo.distributed.runs import Drive, start_workers
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings

# A step of a solve is split into about this many jobs, so more workers would stand idle.
_MOST_USEFUL_WORKERS = 16


def workers_for(
    problem: Problem, settings: Settings, address: str | None, workers: int | None
) -> AbstractContextManager[Drive]:
    trains = may_train(problem, settings)
    return start_workers(address, workers, most=_MOST_USEFUL_WORKERS, trains=trains)


def started_early(
    problem: Problem, settings: Settings, address: str | None, workers: int | None
) -> AbstractContextManager[object]:
    """Start a private Ray now, so that it does its imports while the caller does its own.

    A cluster is joined only once there proves to be work for it.
    """
    if address or os.environ.get("RAY_ADDRESS"):
        return nullcontext()
    return workers_for(problem, settings, None, workers)


def may_train(problem: Problem, settings: Settings) -> bool:
    """Whether a solve is likely to train a network, so that workers should start with RLlib."""
    return bool(
        not problem.has_law
        or settings.preset != "default"
        or settings.rlvmid_policies
        or settings.neural_iterations
        or (settings.audit.enabled and settings.audit.neural)
    )
