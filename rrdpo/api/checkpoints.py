"""One solve as a run that can stop after any step and go on from there."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rrdpo.common import records
from rrdpo.common.jobs import FanOut
from rrdpo.common.store import Store
from rrdpo.distributed.workers import Run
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
) -> Run[Plan]:
    """Every step starts from stored state, so a resumed run is the same as an unbroken one."""
    stored = checkpoint.store.read(checkpoint.name) if checkpoint else None
    source = checkpoint.store.place(checkpoint.name) if checkpoint else "the checkpoint"
    if on_progress:
        on_progress(_restore(problem, settings, seed, stored, source).progress)
    while True:
        outcome = yield partial(_advance, problem, settings, seed, stored, source)
        if isinstance(outcome, Plan):
            return outcome
        stored, progress = outcome
        if checkpoint:
            checkpoint.store.write(checkpoint.name, stored)
        if on_progress:
            on_progress(progress)


def _advance(
    problem: Problem,
    settings: Settings,
    seed: int,
    stored: bytes | None,
    source: str,
    fan_out: FanOut,
) -> Plan | tuple[bytes, Progress]:
    state = _restore(problem, settings, seed, stored, source)
    state = solver.advance(problem, settings, state, fan_out)
    if state.finished:
        return solver.finish(problem, settings, state)
    return _store(state), state.progress


def _store(state: SolveState) -> bytes:
    """One file, so that one atomic write keeps it."""
    text, arrays = records.encode(state.to_record())
    buffer = io.BytesIO(arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(zipfile.ZipInfo(_TEXT_ENTRY), text)
    return buffer.getvalue()


def _restore(
    problem: Problem, settings: Settings, seed: int, stored: bytes | None, source: str
) -> SolveState:
    if stored is None:
        return solver.begin(problem, settings, seed)
    try:
        with zipfile.ZipFile(io.BytesIO(stored)) as archive:
            text = archive.read(_TEXT_ENTRY)
    except (zipfile.BadZipFile, KeyError) as error:
        raise records.damaged(source, error) from error
    return SolveState.from_record(problem.layout, records.decode(text, stored, source))
