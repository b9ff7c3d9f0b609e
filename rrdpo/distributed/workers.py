"""Where runs are carried out: on Ray's workers, or in the calling process with no Ray at all."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from rrdpo.common.errors import InputError
from rrdpo.common.jobs import FanOut, in_process

Result = TypeVar("Result")

Step = Callable[[FanOut], Any]
"""Light work that hands its heavy work to the fan-out. Pure, so it may be run again anywhere."""

Run = Generator[Step, Any, Result]
"""A generator in the driver. Each step that it yields comes back as its result or its error."""

Drive = Callable[[Iterable[Run[None]]], None]
"""Takes every run to its end. An error that a run lets out stops them all."""


@contextmanager
def start_workers(
    address: str | None, workers: int | None, most: int | None = None
) -> Iterator[Drive]:
    """The arguments are those of `connect`, except that `workers=0` means this process."""
    if workers != 0:
        from rrdpo.distributed.connection import connect
        from rrdpo.distributed.scheduler import drive

        with connect(address, workers, most=most):
            yield drive
    elif address:
        raise InputError("0 workers means this process, and no cluster. Leave out the address.")
    else:
        # Workers have one thread, and the last digits of a sum depend on how it is shared out.
        with threadpool_limits(1):
            yield _drive_in_process


def drive_one(drive: Drive, run: Run[Result]) -> Result:
    results: list[Result] = []

    def keeping_the_result() -> Run[None]:
        results.append((yield from run))

    drive([keeping_the_result()])
    return results[0]


def single_step(step: Step) -> Run[Any]:
    return (yield step)


def next_step(run: Run[None], outcome: Callable[[], Any]) -> Step | None:
    try:
        try:
            result = outcome()
        except Exception as error:
            return run.throw(error)
        return run.send(result)
    except StopIteration:
        return None


def _drive_in_process(runs: Iterable[Run[None]]) -> None:
    for run in runs:
        step = next(run, None)
        while step is not None:
            step = next_step(run, partial(step, in_process))
