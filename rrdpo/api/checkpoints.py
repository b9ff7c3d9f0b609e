"""One solve as a run that can stop after any step and go on from there."""

import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rrdpo.common import records
from rrdpo.common.jobs import FanOut
from rrdpo.common.store import Store
from rrdpo.distributed.runs import ResumableRun, Snapshot
from rrdpo.distributed.timing import TIMING_FILE, TimedFanOut, Timing
from rrdpo.double_oracle import solver
from rrdpo.double_oracle.state import Progress, SolveState
from rrdpo.policies.plan import Plan
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings

_TEXT_ENTRY = "state.json"


@dataclass(frozen=True)
class Checkpoint:
    """Where a solve keeps its state. Whoever stores the result deletes it."""

    store: Store
    name: str


def solving(
    problem: Problem,
    settings: Settings,
    seed: int,
    checkpoint: Checkpoint | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> ResumableRun:
    """A run whose result is the plan and its `Timing`. Continued, it ends as an unbroken one."""
    stored = checkpoint.store.read(checkpoint.name) if checkpoint else None
    source = checkpoint.store.place(checkpoint.name) if checkpoint else "the checkpoint"
    if on_progress:
        on_progress(_restore(problem, settings, seed, stored, source)[0].progress)

    def on_snapshot(snapshot: Snapshot) -> None:
        if checkpoint:
            checkpoint.store.write(checkpoint.name, snapshot.state)
        if on_progress:
            on_progress(snapshot.progress)

    return ResumableRun(partial(_loop, problem, settings, seed, source), stored, on_snapshot)


def _loop(
    problem: Problem,
    settings: Settings,
    seed: int,
    source: str,
    stored: bytes | None,
    fan_out: FanOut,
    report: Callable[[Snapshot], None],
) -> tuple[Plan, Timing]:
    state, timing = _restore(problem, settings, seed, stored, source)
    timed = TimedFanOut(fan_out, timing)
    for following in solver.steps(problem, settings, state, timed):
        timed.end_step(state.progress.stage)
        state = following
        if not state.finished:
            report(Snapshot(_store(state, timing), state.progress))
    return solver.finish(problem, settings, state), timing


def _store(state: SolveState, timing: Timing) -> bytes:
    """One file, so that one atomic write keeps it."""
    text, arrays = records.encode(state.to_record())
    buffer = io.BytesIO(arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(zipfile.ZipInfo(_TEXT_ENTRY), text)
        archive.writestr(zipfile.ZipInfo(TIMING_FILE), json.dumps(timing.to_record()))
    return buffer.getvalue()


def _restore(
    problem: Problem, settings: Settings, seed: int, stored: bytes | None, source: str
) -> tuple[SolveState, Timing]:
    if stored is None:
        return solver.begin(problem, settings, seed), Timing()
    try:
        with zipfile.ZipFile(io.BytesIO(stored)) as archive:
            text, timing = archive.read(_TEXT_ENTRY), Timing()
            if TIMING_FILE in archive.namelist():  # Release 0.1.0 kept none.
                timing = Timing.from_record(json.loads(archive.read(TIMING_FILE)))
    except (zipfile.BadZipFile, KeyError) as error:
        raise records.damaged(source, error) from error
    return SolveState.from_record(problem.layout, records.decode(text, stored, source)), timing
