"""What a sweep leaves for its user: a table of trials, the best settings and their check."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import yaml

from rrdpo.api.stored_settings import changes_since
from rrdpo.common.manifest import claim
from rrdpo.common.records import Record
from rrdpo.common.store import Location, StoreError
from rrdpo.experiments.results import mean_interval, to_csv
from rrdpo.experiments.run_store import FAILURES_FILE
from rrdpo.experiments.sweeps.file import Sweep, with_values
from rrdpo.experiments.sweeps.tensorboard import TENSORBOARD_FOLDER
from rrdpo.experiments.sweeps.trial_store import (
    CHECKPOINTS_FOLDER,
    TRIALS_FOLDER,
    UNTUNED,
    TrialStore,
)

CHECK_FORMAT = 1
TRIALS_FILE, BEST_FILE, CHECK_FILE = "trials.csv", "best.yaml", "check.json"

_OUTPUTS = (
    *(TRIALS_FILE, BEST_FILE, CHECK_FILE, FAILURES_FILE),
    *(TRIALS_FOLDER, CHECKPOINTS_FOLDER, TENSORBOARD_FOLDER),
)


@contextmanager
def open_trial_store(sweep: Sweep, location: Location) -> Iterator[TrialStore]:
    """Claim a folder. However the block ends, its results are brought up to date if they can be."""
    with claim(location, "tune", sweep.identity(), _OUTPUTS, changes_since) as store:
        store.delete_half_written(TRIALS_FOLDER)
        store.delete_half_written(CHECKPOINTS_FOLDER)
        trial_store = TrialStore(sweep, store)
        try:
            yield trial_store
        except BaseException:
            with suppress(StoreError):
                _write(trial_store)
            raise
        _write(trial_store)


def trial_rows(trial_store: TrialStore) -> list[Record]:
    """A trial's score is its mean over seeds at the last stage that it reached."""
    return [
        {
            "trial": trial.name,
            **trial.values,
            "status": trial.status,
            "stages": len(trial.scores),
            trial_store.sweep.target.score: trial.means[-1] if trial.scores else None,
        }
        for trial in trial_store.searched()
    ]


def check(trial_store: TrialStore) -> Record | None:
    """The winner beside the untuned settings on new seeds, or None until both have run there."""
    winner, target = trial_store.winner(), trial_store.sweep.target
    if winner is None:
        return None
    best, untuned = trial_store.check_scores(winner.name), trial_store.check_scores(UNTUNED)
    if best is None or untuned is None:
        return None
    gains = [target.sign * (new - old) for new, old in zip(best, untuned, strict=True)]
    samples = {"best": best, UNTUNED: untuned, "improvement": gains}
    return {
        "format": CHECK_FORMAT,
        "trial": winner.name,
        "values": winner.values,
        "score": target.score,
        **{
            name: dict(
                zip(("mean", "low", "high"), mean_interval(sample), strict=True), by_seed=sample
            )
            for name, sample in samples.items()
        },
    }


def _write(trial_store: TrialStore) -> None:
    store = trial_store.store
    if rows := trial_rows(trial_store):
        store.write(TRIALS_FILE, to_csv(rows))
    if trial_store.failures:
        accounts = (f"{name}\n{account}" for name, account in sorted(trial_store.failures.items()))
        store.write(FAILURES_FILE, "\n\n".join(accounts).encode())
    else:
        store.delete(FAILURES_FILE)
    if winner := trial_store.winner():
        settings = yaml.safe_dump(
            with_values(trial_store.sweep.stated, winner.values), sort_keys=False
        )
        heading = f"# The settings of {winner.name}, for `rrdpo solve --config`.\n"
        store.write(BEST_FILE, (heading + settings).encode())
        if checked := check(trial_store):
            store.write_record(CHECK_FILE, checked)
        else:
            store.delete(CHECK_FILE)  # It may be an earlier winner's.
