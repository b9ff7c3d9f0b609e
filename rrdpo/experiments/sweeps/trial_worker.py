"""What passes between the driver and a trial's worker, and what the worker does with it."""

import traceback
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field

from rrdpo.common import records
from rrdpo.common.records import Record
from rrdpo.experiments.sweeps.targets import TARGETS, TrialSetup
from rrdpo.settings.solve import resolve_settings

EncodedState = tuple[bytes, bytes]
"""An encoded record. It travels through Ray, so the nodes need no shared disk."""


@dataclass(frozen=True)
class TrialInput:
    """All that a worker needs to start a trial, or to continue it from `state`."""

    tune: str  # a key of `TARGETS`
    setup: TrialSetup
    settings: Record
    state: Record | None


@dataclass
class TrialResult:
    """One step of a trial: its state, with scores by seed if a stage has ended; or a traceback."""

    scores: list[float] | None = None
    state: EncodedState | None = field(default=None, repr=False)
    error: str | None = None


def train_trial(trial_input: TrialInput) -> Generator[TrialResult, None, None]:
    """A failure is given as a result. Were it raised, Tune would end a worker that is warm."""
    try:
        settings = resolve_settings(overrides=trial_input.settings)
        train = TARGETS[trial_input.tune].train
        with closing(train(trial_input.setup, settings, trial_input.state)) as results:
            for scores, state in results:
                # Encoding refuses a score that is not finite.
                yield TrialResult(scores, records.encode({**state, "latest": scores}))
    except Exception:
        yield TrialResult(error=traceback.format_exc())
