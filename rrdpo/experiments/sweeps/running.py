"""Runs a sweep's unfinished trials: with Ray Tune, or one after another in this process."""

from collections.abc import Callable
from contextlib import closing

from rrdpo.distributed.runs import in_this_process
from rrdpo.experiments.sweeps.search import Trial
from rrdpo.experiments.sweeps.trial_store import TrialStore
from rrdpo.experiments.sweeps.trial_worker import train_trial


def run_sweep(
    trial_store: TrialStore,
    address: str | None,
    workers: int | None,
    on_end: Callable[[Trial], None],
) -> None:
    """A trial that fails is recorded, and the others go on."""
    if workers != 0:
        from rrdpo.distributed.connection import connect_for_tune
        from rrdpo.experiments.sweeps.ray_tune import run_on_tune

        with connect_for_tune(address, workers):
            run_on_tune(trial_store, on_end)
        return
    with in_this_process(address):
        while trial := next(trial_store.ready(), None):
            with closing(train_trial(trial_store.input_of(trial))) as results:
                while trial.status == "unfinished":
                    trial_store.add_result(trial, next(results))
            on_end(trial)
