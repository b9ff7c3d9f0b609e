"""Runs a sweep's unfinished trials with Ray Tune.

Tune places the trials, steps them and reuses their actors. Its own checkpoints need a disk that
every node shares, so here a trial's state comes back with each result, and the `TrialStore` writes
it to the sweep's folder.
"""

import logging
import pickle
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import ray
from ray import tune
from ray.tune.execution import class_cache
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.interrupts import interrupts_held
from rrdpo.common.patching import environment, replaced
from rrdpo.distributed.connection import cluster_cpus
from rrdpo.distributed.fan_out import pack
from rrdpo.experiments.sweeps.search import Trial
from rrdpo.experiments.sweeps.trial_store import TrialStore
from rrdpo.experiments.sweeps.trial_worker import TrialResult, train_trial

# At one step. A lost node costs one or two; a step that ends its process four times always will.
_ATTEMPTS = 4


def run_on_tune(trial_store: TrialStore, on_end: Callable[[Trial], None]) -> None:
    """Run on the Ray that is connected."""
    if ray.util.client.ray.is_connected():
        raise InputError(
            "a sweep cannot run through a ray:// address. Use `ray job submit`, or run the "
            "command on a node of the cluster."
        )
    trials = _StoredTrials(trial_store, on_end)
    with tempfile.TemporaryDirectory() as scratch, _quiet_tune(), interrupts_held() as check:
        tune.run(
            SweepTrial,
            search_alg=trials,
            scheduler=_StoringScheduler(trials),
            callbacks=[_BetweenSteps(check)],
            num_samples=-1,
            reuse_actors=True,
            raise_on_failed_trial=False,
            storage_path=scratch,
            trial_dirname_creator=lambda trial: trial.trial_id,
            verbose=0,
        )
    if trials.fault:
        raise trials.fault
    if next(trial_store.ready(), None):
        raise RRDPOError("a signal stopped the sweep. Run the same command to continue.")


@dataclass
class _Packed:
    """A pickled `TrialInput`. Tune would print, copy and store a plain one with each trial."""

    content: bytes = field(repr=False)


class SweepTrial(tune.Trainable):
    """Tune's view of a trial. Each step gives the next `TrialResult`."""

    def setup(self, config: dict[str, Any]) -> None:
        self._results = train_trial(pickle.loads(config["work"].content))

    def step(self) -> dict[str, Any]:
        return {"result": next(self._results)}

    def reset_config(self, config: dict[str, Any]) -> bool:
        self.cleanup()
        self.setup(config)
        return True

    def cleanup(self) -> None:
        self._results.close()


class _StoredTrials(Searcher):
    """Gives Tune each trial that is ready, and gives it again if its worker or node is lost."""

    def __init__(self, trial_store: TrialStore, on_end: Callable[[Trial], None]) -> None:
        super().__init__()
        self._store, self._on_end = trial_store, on_end
        self._running: dict[str, Trial] = {}
        self._losses: Counter[tuple[str, int]] = Counter()
        self.fault: RRDPOError | None = None
        """What ended the sweep. Tune would wrap it in a traceback if it were raised."""

    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:
        taken = {trial.name for trial in self._running.values()}
        trial = next((each for each in self._store.ready() if each.name not in taken), None)
        if trial and not self.fault:
            with self._keeping_faults():
                work = _Packed(pack(self._store.input_of(trial)))
                self._running[trial_id] = trial
                return {"work": work}
        return None if taken and not self.fault else str(Searcher.FINISHED)

    def receive(self, trial_id: str, result: TrialResult) -> bool:
        """Store a result, and say whether its trial goes on."""
        trial = self._running[trial_id]
        with self._keeping_faults():
            self._store.add_result(trial, result)
        result.state = None  # Tune keeps every trial's last result.
        if trial.status != "unfinished":
            self._on_end(trial)
        return trial.status == "unfinished" and not self.fault

    def on_trial_complete(self, trial_id: str, result: object = None, error: bool = False) -> None:
        trial = self._running[trial_id]
        if error and trial.status == "unfinished":
            self._losses[trial.name, trial.steps] += 1
            if self._losses[trial.name, trial.steps] == _ATTEMPTS:
                cause = (
                    f"its worker was lost {_ATTEMPTS} times at one step. A crashing simulator, a "
                    "lack of memory, or a node without rrdpo does this."
                )
                self.receive(trial_id, TrialResult(error=cause))
        del self._running[trial_id]

    @contextmanager
    def _keeping_faults(self) -> Iterator[None]:
        try:
            yield
        except RRDPOError as error:
            self.fault = self.fault or error


class _StoringScheduler(FIFOScheduler):
    """Stores every result, and stops a trial once the store says that it has ended."""

    def __init__(self, trials: _StoredTrials) -> None:
        super().__init__()
        self._trials = trials

    def on_trial_result(self, controller: object, trial: Any, result: dict[str, Any]) -> Any:
        goes_on = self._trials.receive(trial.trial_id, result["result"])
        if not goes_on:
            trial.config["work"].content = b""  # Tune keeps every trial's config too.
        return self.CONTINUE if goes_on else self.STOP


class _BetweenSteps(tune.Callback):
    """Calls a function between the steps of Tune's loop, where it is safe to stop."""

    def __init__(self, call: Callable[[], None]) -> None:
        self._call = call

    def on_step_begin(self, iteration: int, trials: Any, **_: Any) -> None:
        self._call()


@contextmanager
def _quiet_tune() -> Iterator[None]:
    variables = {
        # One more than can run, so that an actor that comes free finds a trial waiting.
        "TUNE_MAX_PENDING_TRIALS_PG": str(cluster_cpus() + 1),
        "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
        "TUNE_DISABLE_SIGINT_HANDLER": "1",
        "TUNE_GLOBAL_CHECKPOINT_S": str(10**9),
        "RAY_AIR_NEW_OUTPUT": "0",  # The new output has a banner that cannot be turned off.
        "RAY_CHDIR_TO_TRIAL_DIR": "0",  # A simulator may open files by relative paths.
    }
    # Tune would send the driver's AWS keys to every worker. They cannot just be unset, since the
    # driver writes results with them meanwhile.
    sent = {name for name in class_cache.ENV_VARS_TO_PROPAGATE if not name.startswith("AWS_")}
    logger = logging.getLogger("ray.tune")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with environment(variables), replaced(class_cache, "ENV_VARS_TO_PROPAGATE", sent):
            yield
    finally:
        logger.setLevel(level)
