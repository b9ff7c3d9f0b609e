"""The actor that owns the loops of runs, and queues their snapshots for the driver to store."""

import pickle
from queue import Queue

import ray

from rrdpo.distributed.fan_out import RayFanOut, pack
from rrdpo.distributed.versions import require_version

RUNS_AT_ONCE = 4
"""For each orchestrator. A loop mostly waits for its jobs, so a process for each would be waste."""

# A loop waits once it is this far ahead of the driver, so a slow store cannot fill the memory.
_SNAPSHOTS_QUEUED = 2


# It holds no CPU: one that did would deadlock a small cluster while it waited for its tasks.
# Each run needs two threads: one for its loop, and one for the driver's wait.
@ray.remote(num_cpus=0, max_concurrency=2 * RUNS_AT_ONCE)
class Orchestrator:
    def __init__(self) -> None:
        self._queues: dict[int, Queue[bytes | None]] = {}

    def run(self, number: int, loop_and_state: bytes, version: str | None) -> bytes:
        """Take run `number` to its end, and give its result."""
        snapshots = self._queue_of(number)
        try:
            require_version(version)
            loop, state = pickle.loads(loop_and_state)
            return pack(loop(state, RayFanOut(version), lambda each: snapshots.put(pack(each))))
        finally:
            snapshots.put(None)

    def next_snapshot(self, number: int) -> bytes | None:
        """Wait for it. None means that the run has ended."""
        snapshot = self._queue_of(number).get()
        if snapshot is None:
            del self._queues[number]
        return snapshot

    def _queue_of(self, number: int) -> Queue[bytes | None]:
        # Ray may start either method first.
        return self._queues.setdefault(number, Queue(_SNAPSHOTS_QUEUED))
