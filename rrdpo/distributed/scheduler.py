"""The driver's side: it hands runs to orchestrators, stores what they report, and restarts them."""

import pickle
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

import ray
from ray.actor import ActorHandle
from ray.exceptions import RayError, RayTaskError

from rrdpo.common.interrupts import interrupts_held
from rrdpo.distributed.connection import cluster_cpus, required_version
from rrdpo.distributed.fan_out import RETRIES, explained, pack
from rrdpo.distributed.orchestrator import RUNS_AT_ONCE, Orchestrator
from rrdpo.distributed.runs import ResumableRun

_RUNS_PER_CPU = 2  # One computes while the other waits for its orchestrator.
_RECOUNT_SECONDS = 5.0  # Asking for the cluster's size is a call to its head.
_WAIT_SECONDS = 0.25  # The longest that Ctrl-C goes unanswered.

# An orchestrator starts in an idle worker and ends with it, so a new one for each call would use
# up the warm workers. The key names the connection to Ray.
_spare: dict[tuple[str, str], ActorHandle] = {}
_run_numbers = count()


@dataclass
class _Attempt:
    """A run on one orchestrator."""

    run: ResumableRun
    orchestrator: ActorHandle
    number: int
    result: ray.ObjectRef
    losses: int  # of orchestrators, since the last snapshot


def drive(runs: Iterable[ResumableRun]) -> None:
    """Take every run to its end, with a bounded number under way at a time."""
    waiting, scheduler = iter(runs), _Scheduler()
    with interrupts_held() as raise_if_interrupted:
        try:
            while True:
                while scheduler.has_room() and (run := next(waiting, None)) is not None:
                    scheduler.start(run)
                if not scheduler.awaited:
                    break
                for ready in ray.wait(list(scheduler.awaited), timeout=_WAIT_SECONDS)[0]:
                    scheduler.receive(ready)
                raise_if_interrupted()
        finally:
            scheduler.close()


class _Scheduler:
    def __init__(self) -> None:
        context = ray.get_runtime_context()
        self._connection = (context.get_node_id(), context.get_job_id())
        self.awaited: dict[ray.ObjectRef, _Attempt] = {}
        """Each attempt, by its next snapshot, or after the last one by its result."""
        self._load: Counter[ActorHandle] = Counter()
        self._retiring: set[ActorHandle] = set()
        """They own tasks of a failed run. Each takes no new run, and is ended once it has none."""
        if (spare := _spare.pop(self._connection, None)) is not None:
            self._load[spare] = 0
        self._cpus, self._counted = cluster_cpus(), time.monotonic()

    def has_room(self) -> bool:
        """The limit follows the cluster as nodes come and go."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._cpus, self._counted = cluster_cpus(), time.monotonic()
        return len(self.awaited) < _RUNS_PER_CPU * self._cpus

    def start(self, run: ResumableRun, losses: int = 0) -> None:
        serving = (each for each in self._load if each not in self._retiring)
        orchestrator = min(serving, key=self._load.__getitem__, default=None)
        if orchestrator is None or self._load[orchestrator] == RUNS_AT_ONCE:
            orchestrator = Orchestrator.options(scheduling_strategy="SPREAD").remote()  # type: ignore[attr-defined]
        self._load[orchestrator] += 1
        number = next(_run_numbers)
        result = orchestrator.run.remote(number, pack((run.loop, run.state)), required_version())
        self._await_snapshot(_Attempt(run, orchestrator, number, result, losses))

    def receive(self, ready: ray.ObjectRef) -> None:
        attempt = self.awaited.pop(ready)
        try:
            content = ray.get(ready)
        except RayError as error:
            self._recover(attempt, error)
            return
        if ready == attempt.result:
            self._release(attempt)
            attempt.run.on_result(pickle.loads(content))
        elif content is None:
            self.awaited[attempt.result] = attempt
        else:
            snapshot = pickle.loads(content)
            attempt.run.state, attempt.losses = snapshot.state, 0
            attempt.run.on_snapshot(snapshot)
            self._await_snapshot(attempt)

    def close(self) -> None:
        """Keep one idle orchestrator. Ending a busy one ends its tasks too."""
        _spare.clear()
        for orchestrator, load in self._load.items():
            if load or _spare:
                ray.kill(orchestrator)
            else:
                _spare[self._connection] = orchestrator

    def _await_snapshot(self, attempt: _Attempt) -> None:
        self.awaited[attempt.orchestrator.next_snapshot.remote(attempt.number)] = attempt

    def _recover(self, attempt: _Attempt, error: RayError) -> None:
        """A run whose orchestrator was lost goes on from its last snapshot. Any other fails."""
        is_lost = not isinstance(error, RayTaskError)
        if is_lost and self._load.pop(attempt.orchestrator, None) is not None:
            ray.kill(attempt.orchestrator)  # It may only be out of reach.
        self._retiring.add(attempt.orchestrator)
        self._release(attempt)
        if is_lost and attempt.losses < RETRIES:
            self.start(attempt.run, attempt.losses + 1)
        else:
            attempt.run.on_error(explained(error))

    def _release(self, attempt: _Attempt) -> None:
        orchestrator = attempt.orchestrator
        if orchestrator not in self._load:
            return
        self._load[orchestrator] -= 1
        if orchestrator in self._retiring and not self._load[orchestrator]:
            del self._load[orchestrator]
            ray.kill(orchestrator)
