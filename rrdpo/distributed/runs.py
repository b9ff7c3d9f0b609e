"""A run as the driver sees it: a loop that works elsewhere, and what to do with its reports.

Nothing here imports Ray, so that `workers=0` does not either.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from rrdpo.common.errors import InputError
from rrdpo.common.jobs import FanOut, in_process


@dataclass(frozen=True)
class Snapshot:
    """What a loop reports after each step: the state to continue from, and how far it has come."""

    state: bytes
    progress: Any


Loop = Callable[[bytes | None, FanOut, Callable[[Snapshot], None]], Any]
"""Takes a run from a state, or with None from its start, to its result.

It hands its heavy work to the fan-out, and reports a snapshot after each step. It can be pickled
and is pure, so it may be started again anywhere from any snapshot.
"""


def _raise(error: Exception) -> None:
    raise error


@dataclass
class ResumableRun:
    """Only `loop` and `state` leave the driver. An error from a callback stops every run."""

    loop: Loop
    state: bytes | None = None
    on_snapshot: Callable[[Snapshot], None] = lambda _: None
    on_result: Callable[[Any], None] = lambda _: None
    on_error: Callable[[Exception], None] = _raise


Drive = Callable[[Iterable[ResumableRun]], None]
"""Takes every run to its end."""


@contextmanager
def start_workers(
    address: str | None, workers: int | None, *, most: int | None = None, trains: bool
) -> Iterator[Drive]:
    """As `connect`, except that `workers=0` means this process.

    `trains` says whether jobs are likely to train a network. It affects only the speed.
    """
    if workers == 0:
        with in_this_process(address):
            yield _drive_in_process
        return
    from rrdpo.distributed.connection import connect_for_jobs
    from rrdpo.distributed.scheduler import drive

    with connect_for_jobs(address, workers, most, trains):
        yield drive


@contextmanager
def in_this_process(address: str | None) -> Iterator[None]:
    """Compute with one thread, as a worker does: a sum's last digits depend on how it is split."""
    if address:
        raise InputError("0 workers means this process, and no cluster. Leave out the address.")
    with threadpool_limits(1):
        yield


def result_of(drive: Drive, run: ResumableRun) -> Any:
    results: list[Any] = []
    run.on_result = results.append
    drive([run])
    return results[0]


def in_one_step(work: Callable[[FanOut], Any]) -> ResumableRun:
    """A run that has no snapshots, and so starts afresh if it is lost."""
    return ResumableRun(partial(_one_step, work))


def _one_step(work: Callable[[FanOut], Any], state: None, fan_out: FanOut, report: object) -> Any:
    return work(fan_out)


def _drive_in_process(runs: Iterable[ResumableRun]) -> None:
    for run in runs:
        try:
            result = run.loop(run.state, in_process, run.on_snapshot)
        except Exception as error:
            run.on_error(error)
        else:
            run.on_result(result)
