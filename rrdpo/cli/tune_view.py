"""What `rrdpo tune` shows: its progress, the leading trials, and the winner's check."""

import logging
import sys
from contextlib import redirect_stdout

from rrdpo.cli.display import print_table, progress_display, resumable
from rrdpo.common.errors import RRDPOError
from rrdpo.common.records import Record
from rrdpo.experiments.run_store import FAILURES_FILE
from rrdpo.experiments.sweeps.file import Sweep
from rrdpo.experiments.sweeps.results import BEST_FILE, TRIALS_FILE, check, open_trial_store
from rrdpo.experiments.sweeps.running import run_sweep
from rrdpo.experiments.sweeps.search import Trial
from rrdpo.experiments.sweeps.trial_store import UNTUNED, TrialStore
from rrdpo.experiments.sweeps.unused_axes import warn_of_unused_axes

_LEADERS = 3  # As many columns as fit a terminal.
_MOST_FAILURES = 20  # A screenful. The file has them all.
_log = logging.getLogger(__name__)


def run(sweep: Sweep, out: str, address: str | None, workers: int | None) -> None:
    warn_of_unused_axes(sweep)
    with resumable(), open_trial_store(sweep, out) as trial_store:
        if next(trial_store.ready(), None):
            _run_with_progress(trial_store, address, workers)
    _print_leaders(trial_store)
    if checked := check(trial_store):
        _print_check(checked, sweep)
    sys.stdout.flush()
    if trial_store.winner():
        best, table = map(trial_store.store.place, (BEST_FILE, TRIALS_FILE))
        print(
            f"\nPass {best} to `rrdpo solve --config`. Every trial is in {table}.", file=sys.stderr
        )
    if trial_store.failures:
        lines = [f"  {name}: {_cause(trial_store, name)}" for name in sorted(trial_store.failures)]
        more = ["  and more"] * (len(lines) > _MOST_FAILURES)
        heading = (
            f"{len(lines):,} of the trials failed. {trial_store.store.place(FAILURES_FILE)} has "
            "the details. The same command tries them again."
        )
        raise RRDPOError("\n".join([heading, *lines[:_MOST_FAILURES], *more]))


def _run_with_progress(trial_store: TrialStore, address: str | None, workers: int | None) -> None:
    sweep = trial_store.sweep
    heading = f"Tuning {sweep.tune}: {sweep.trials:,} trials, and then a check on new seeds"
    # On the caller's own Ray, a lost worker is announced on stdout, which is for results.
    with progress_display(heading) as show, redirect_stdout(sys.stderr):

        def on_end(trial: Trial) -> None:
            if trial.status == "failed":
                _log.warning("%s failed: %s", trial.name, _cause(trial_store, trial.name))
            score = f", {sweep.target.score} {trial.means[-1]:z.4g}" if trial.scores else ""
            show(f"{trial.name} {trial.status}{score}", *trial_store.progress())

        run_sweep(trial_store, address, workers, on_end)


def _cause(trial_store: TrialStore, name: str) -> str:
    return trial_store.failures[name].strip().splitlines()[-1]


def _print_leaders(trial_store: TrialStore) -> None:
    sweep, trials = trial_store.sweep, trial_store.searched()
    finished = [trial for trial in trials if trial.status == "finished"]
    leaders = sorted(finished, key=lambda trial: -sweep.target.sign * trial.means[-1])[:_LEADERS]
    if not leaders:
        return
    stopped = sum(trial.status == "stopped" for trial in trials)
    early = f" ASHA stopped {stopped:,} early." if stopped else ""
    print(f"The best of {len(trials):,} trials.{early}\n")
    rows = [[key, *(str(trial.values[key]) for trial in leaders)] for key in sweep.space]
    rows.append([f"{sweep.target.score} in the search", *(f"{t.means[-1]:z.4g}" for t in leaders)])
    print_table(["", *(trial.name for trial in leaders)], rows)


def _print_check(checked: Record, sweep: Sweep) -> None:
    print(f"\nTrained again on {sweep.check_seeds} new seeds, which had no part in the choice:\n")
    names = {"best": checked["trial"], UNTUNED: UNTUNED, "improvement": "improvement"}
    print_table(
        ["", sweep.target.score, "95% interval"],
        (
            [
                name,
                f"{checked[key]['mean']:z.4g}",
                "{low:z.4g} to {high:z.4g}".format(**checked[key]),
            ]
            for key, name in names.items()
        ),
    )
    if checked["improvement"]["low"] <= 0:
        print("\nThese seeds do not show that the winner is better than the untuned settings.")
