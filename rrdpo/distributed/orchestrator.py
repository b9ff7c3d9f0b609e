"""The actor that takes a run one step on, and the tasks that do the step's heavy work.

Steps, jobs and results travel as pickles of our own. Ray's would make arrays read-only, and every
kernel would then be compiled a second time.
"""

import gc
import pickle
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from rrdpo.common.errors import RRDPOError
from rrdpo.common.jobs import Job

STEPS_AT_ONCE = 4
"""For each orchestrator. A step mostly waits, so a process for each would be waste."""

_RETRIES = 5
_JOBS_IN_FLIGHT = 256


# It holds no CPU: one that did would deadlock a small cluster while it waited for its tasks. It
# holds no state either, so Ray may restart it on any node and repeat the step.
@ray.remote(num_cpus=0, max_restarts=-1, max_task_retries=_RETRIES, max_concurrency=STEPS_AT_ONCE)
class Orchestrator:
    def take(self, step: bytes) -> bytes:
        return pack(pickle.loads(step)(fan_out))


@ray.remote(num_cpus=1, max_retries=_RETRIES)
def run_job(job: bytes) -> bytes:
    return pack(pickle.loads(job)())


def warm_up(workers: int) -> None:
    """Have workers import RLlib, which takes seconds, while the orchestrator starts."""
    for _ in range(workers):
        run_job.remote(pack(_import_everything))


def _import_everything() -> None:
    # What is imported stays for good, so the collector need never look at it.
    gc.disable()
    try:
        for name in ("rrdpo.double_oracle.solver", "rrdpo.algorithms.training"):
            import_module(name)
        gc.freeze()
    finally:
        gc.enable()


def fan_out(jobs: Sequence[Job]) -> list[Any]:
    """Run jobs as Ray tasks, and give their results in order."""
    results: list[Any] = [None] * len(jobs)
    running: dict[ray.ObjectRef, int] = {}

    def collect_one() -> None:
        (finished,), _ = ray.wait(list(running))
        position = running.pop(finished)
        results[position] = fetch(finished)

    try:
        for position, job in enumerate(jobs):
            if len(running) == _JOBS_IN_FLIGHT:
                collect_one()
            running[run_job.remote(pack(job))] = position
        while running:
            collect_one()
    finally:
        for unwanted in running:
            ray.cancel(unwanted)
    return results


def pack(value: object) -> bytes:
    return bytes(ray.cloudpickle.dumps(value))


def fetch(reference: ray.ObjectRef) -> Any:
    """The result of a step or a job. A failure with a known cause is raised as an `RRDPOError`."""
    try:
        return pickle.loads(ray.get(reference))
    except RayTaskError as error:
        if isinstance(error.cause, RRDPOError):
            raise error.cause from None
        raise
    except OutOfMemoryError as error:
        raise RRDPOError(
            "a worker ran out of memory. Use fewer --workers, or a machine with more memory."
        ) from error
    except RayError as error:
        raise RRDPOError(
            f"Ray could not finish a piece of work, even when it tried again "
            f"({type(error).__name__}). A simulator that crashes its process does this, and so "
            "does a lack of memory."
        ) from error
