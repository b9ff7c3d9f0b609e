"""What passes between the driver and a trial's worker, and what the worker does with it."""

import traceback
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field

from rrdpo.common import records
from rrdpo.common.records import Record
from rrdpo.experiments.sweeps.targets import TARGETS, Course
from rrdpo.settings.solve import resolve_settings

State = tuple[bytes, bytes]
"""An encoded record. It travels through Ray, so the nodes need no shared disk."""


@dataclass(frozen=True)
class Assignment:
    tune: str
    course: Course
    settings: Record
    state: Record | None


@dataclass
class Report:
    scores: list[float] | None = None
    state: State | None = field(default=None, repr=False)
    error: str | None = None


def carry_out(assignment: Assignment) -> Generator[Report, None, None]:
    """A failure is reported and not raised, so that it does not cost a warm worker."""
    try:
        settings = resolve_settings(overrides=assignment.settings)
        train = TARGETS[assignment.tune].train
        with closing(train(assignment.course, settings, assignment.state)) as reports:
            for scores, state in reports:
                # Encoding refuses a score that is not finite.
                yield Report(scores, records.encode({**state, "latest": scores}))
    except Exception:
        yield Report(error=traceback.format_exc())
