"""The driver's loop: it keeps a bounded number of runs going, each on an orchestrator."""

import time
from collections import Counter
from collections.abc import Iterable

import ray
from ray.actor import ActorHandle

from rrdpo.distributed.connection import cluster_cpus
from rrdpo.distributed.orchestrator import STEPS_AT_ONCE, Orchestrator, fetch, pack
from rrdpo.distributed.workers import Run, next_step

_RUNS_PER_CPU = 2  # One computes while the other waits for its orchestrator.
_RECOUNT_SECONDS = 5.0

# An orchestrator starts in an idle worker and ends with it, so a new one for each call would use
# up the warm workers. The key names the connection to Ray.
_spare: dict[tuple[str, str], ActorHandle] = {}


def drive(runs: Iterable[Run[None]]) -> None:
    """Take every run to its end. An error that a run lets out stops them all."""
    waiting = iter(runs)
    pool = _Pool()
    steps: dict[ray.ObjectRef, tuple[Run[None], ActorHandle]] = {}

    def resume(run: Run[None], finished: ray.ObjectRef | None) -> None:
        step = next_step(run, lambda: None if finished is None else fetch(finished))
        if step is not None:
            orchestrator = pool.take()
            steps[orchestrator.take.remote(pack(step))] = run, orchestrator

    try:
        while True:
            while len(steps) < pool.capacity() and (run := next(waiting, None)) is not None:
                resume(run, None)
            if not steps:
                break
            for finished in ray.wait(list(steps), timeout=_RECOUNT_SECONDS)[0]:
                run, orchestrator = steps.pop(finished)
                pool.give_back(orchestrator)
                resume(run, finished)
    finally:
        for unwanted in steps:  # Or Ray would announce that it will try them again.
            ray.cancel(unwanted)
        pool.close()


class _Pool:
    """As many orchestrators as the steps in flight need."""

    def __init__(self) -> None:
        context = ray.get_runtime_context()
        self._connection = (context.get_node_id(), context.get_job_id())
        self._load: Counter[ActorHandle] = Counter()
        if (spare := _spare.pop(self._connection, None)) is not None:
            self._load[spare] = 0
        self._cpus, self._counted = cluster_cpus(), time.monotonic()

    def capacity(self) -> int:
        """It follows the cluster as nodes come and go."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._cpus, self._counted = cluster_cpus(), time.monotonic()
        return _RUNS_PER_CPU * self._cpus

    def take(self) -> ActorHandle:
        chosen = min(self._load, key=self._load.__getitem__, default=None)
        if chosen is None or self._load[chosen] == STEPS_AT_ONCE:
            chosen = Orchestrator.options(scheduling_strategy="SPREAD").remote()  # type: ignore[attr-defined]
        self._load[chosen] += 1
        return chosen

    def give_back(self, orchestrator: ActorHandle) -> None:
        self._load[orchestrator] -= 1

    def close(self) -> None:
        """Keep one idle orchestrator. Ending a busy one ends its tasks too."""
        _spare.clear()
        for orchestrator, load in self._load.items():
            if load or _spare:
                ray.kill(orchestrator)
            else:
                _spare[self._connection] = orchestrator
