"""How the game hands out work without knowing who runs it."""

from collections.abc import Callable, Sequence
from typing import Any

Job = Callable[[], Any]
"""A picklable partial of a module-level function. Pure, so it may be run again anywhere."""

FanOut = Callable[[Sequence[Job]], list[Any]]
"""Runs jobs, perhaps at the same time, and gives their results in order."""


def in_process(jobs: Sequence[Job]) -> list[Any]:
    return [job() for job in jobs]
