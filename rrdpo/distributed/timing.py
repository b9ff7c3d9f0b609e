"""How much work a solve was, and how much of it no number of machines could have shared.

Every figure is CPU time, so it hardly depends on the number of workers or on other load.
"""

import time
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, field
from functools import partial
from typing import Any

from rrdpo.common.jobs import FanOut, Job, in_process
from rrdpo.common.records import Record

TIMING_FILE = "timing.json"
TIMING_FORMAT = 1


@dataclass
class Work:
    cpu_seconds: float = 0.0
    """Of the jobs and of the loop that hands them out."""
    critical_path_seconds: float = 0.0
    """The loop's own time, and the longest job of each fan-out."""
    loop_seconds: float = 0.0
    jobs: int = 0

    def __add__(self, other: "Work") -> "Work":
        return Work(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass
class Timing:
    stages: dict[str, Work] = field(default_factory=dict)

    def to_record(self) -> Record:
        total = sum(self.stages.values(), Work())
        return {"format": TIMING_FORMAT, **asdict(total), **asdict(self)}

    @classmethod
    def from_record(cls, record: Record) -> "Timing":
        return cls({name: Work(**work) for name, work in record["stages"].items()})


class TimedFanOut:
    """A `FanOut` that adds to `timing` its jobs' time, and that of the thread that calls it."""

    def __init__(self, fan_out: FanOut, timing: Timing) -> None:
        self._fan_out, self._timing = fan_out, timing
        self._step, self._since = Work(), time.thread_time()

    def __call__(self, jobs: Sequence[Job]) -> list[Any]:
        began = time.thread_time()
        timed = self._fan_out([partial(_timed, job) for job in jobs])
        if self._fan_out is in_process:  # The jobs ran on this thread, and must not count twice.
            self._since += time.thread_time() - began
        seconds = [each for _, each in timed]
        self._step += Work(sum(seconds), max(seconds, default=0.0), jobs=len(jobs))
        return [result for result, _ in timed]

    def end_step(self, stage: str) -> None:
        """Add the time since the last step to `stage`."""
        now, stages = time.thread_time(), self._timing.stages
        loop = now - self._since
        stages[stage] = stages.get(stage, Work()) + self._step + Work(loop, loop, loop)
        self._step, self._since = Work(), now


def _timed(job: Job) -> tuple[Any, float]:
    began = time.process_time()
    result = job()
    return result, time.process_time() - began
