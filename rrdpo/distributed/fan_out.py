"""Runs the jobs of one run as Ray tasks, and sends what they have in common only once.

Jobs and results travel as pickles of our own. Ray's would make arrays read-only, and every kernel
would then be compiled a second time.
"""

import io
import pickle
import secrets
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from rrdpo.common.arrays import Array
from rrdpo.common.errors import RRDPOError
from rrdpo.common.jobs import Job
from rrdpo.distributed.versions import require_version
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature

RETRIES = 5
"""Of work whose process is lost. Enough for spot nodes, and soon over if the work is the cause."""

# These never change, and one run hands the same ones to many jobs.
_SHARED_TYPES = (Problem, Policy, Nature)

# Below this, fetching an input from the object store costs more than sending it with each job.
_LARGE_BYTES = 20_000

# What a worker keeps unpickled. A solve has up to a few hundred policies and natures.
_KEPT_INPUTS, _KEPT_BYTES = 512, 200_000_000

_kept: OrderedDict[str, tuple[object, int]] = OrderedDict()


@dataclass(frozen=True)
class _SharedInput:
    original: object  # Held, so that no other object takes its `id`.
    key: str
    content: bytes | ray.ObjectRef


class RayFanOut:
    """A `FanOut` for one run. Its shared inputs leave the object store when it is dropped."""

    def __init__(self, version: str | None = None) -> None:
        self._version = version
        self._shared: dict[int, _SharedInput] = {}

    def __call__(self, jobs: Sequence[Job]) -> list[Any]:
        tasks = [self._submit(job) for job in jobs]
        try:
            return [pickle.loads(result) for result in ray.get(tasks)]
        except RayError as error:
            # The other tasks end with their orchestrator. `ray.cancel` can abort the calling
            # process if the task is just finishing (seen with Ray 2.61).
            raise explained(error) from None

    def share(self, value: object) -> _SharedInput:
        if id(value) not in self._shared:
            content = pack(value)
            if len(content) >= _LARGE_BYTES:
                # As an array, since a worker that already has it then copies nothing.
                content = ray.put(np.frombuffer(content, np.uint8))
            self._shared[id(value)] = _SharedInput(value, secrets.token_hex(8), content)
        return self._shared[id(value)]

    def _submit(self, job: Job) -> ray.ObjectRef:
        file = io.BytesIO()
        pickler = _JobPickler(file, self)
        pickler.dump(job)
        small = {key: each for key, each in pickler.inputs.items() if isinstance(each, bytes)}
        large = {key: each for key, each in pickler.inputs.items() if key not in small}
        # Ray fetches only those references that are arguments in their own right.
        return run_job.remote(self._version, file.getvalue(), small, **large)


class _JobPickler(ray.cloudpickle.CloudPickler):
    """Writes a key in place of each shared input, and lists those inputs."""

    def __init__(self, file: io.BytesIO, fan_out: RayFanOut) -> None:
        super().__init__(file)
        self._fan_out = fan_out
        self.inputs: dict[str, bytes | ray.ObjectRef] = {}

    def reducer_override(self, value: object) -> Any:
        if not isinstance(value, _SHARED_TYPES):
            return super().reducer_override(value)
        shared = self._fan_out.share(value)
        self.inputs[shared.key] = shared.content
        return _kept_input, (shared.key,)


@ray.remote(num_cpus=1, max_retries=RETRIES)
def run_job(version: str | None, job: bytes, small: dict[str, bytes], **large: Array) -> bytes:
    require_version(version)
    return pack(_unpack_job(job, small | large)())


def _unpack_job(job: bytes, inputs: dict[str, Any]) -> Any:
    for key, content in inputs.items():
        if key not in _kept:
            _kept[key] = pickle.loads(content), len(content)
        _kept.move_to_end(key)
    unpacked = pickle.loads(job)
    size = sum(size for _, size in _kept.values())
    while len(_kept) > _KEPT_INPUTS or size > _KEPT_BYTES:
        size -= _kept.popitem(last=False)[1][1]
    return unpacked


def _kept_input(key: str) -> object:
    return _kept[key][0]


def pack(value: object) -> bytes:
    return bytes(ray.cloudpickle.dumps(value))


def explained(error: RayError) -> Exception:
    """A failure as an `RRDPOError` if its cause is known, and otherwise with Ray's traceback."""
    if isinstance(error, RayTaskError):
        return error.cause if isinstance(error.cause, RRDPOError) else error
    if isinstance(error, OutOfMemoryError):
        return RRDPOError(
            "a worker ran out of memory. Use fewer --workers, or a machine with more memory."
        )
    return RRDPOError(
        f"Ray could not finish a piece of work, even when it tried again ({type(error).__name__}). "
        "A simulator that crashes its process does this, and so does a lack of memory."
    )
