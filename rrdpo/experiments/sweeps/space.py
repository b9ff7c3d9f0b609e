"""The settings that a sweep varies, and the values that each may take."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrdpo.common.document import Node

_SCALES = ("uniform", "log_uniform", "integer")


@dataclass(frozen=True)
class Choice:
    values: tuple[Any, ...]

    @property
    def extremes(self) -> tuple[Any, ...]:
        return self.values

    def draw(self, rng: np.random.Generator) -> Any:
        return self.values[rng.integers(len(self.values))]


@dataclass(frozen=True)
class Range:
    """Both ends are included."""

    scale: str
    low: float
    high: float

    @property
    def extremes(self) -> tuple[Any, ...]:
        return self.tidy(self.low), self.tidy(self.high)

    def draw(self, rng: np.random.Generator) -> float:
        if self.scale == "integer":
            return int(rng.integers(int(self.low), int(self.high), endpoint=True))
        if self.scale == "log_uniform":
            return self.tidy(math.exp(rng.uniform(math.log(self.low), math.log(self.high))))
        return self.tidy(rng.uniform(self.low, self.high))

    def tidy(self, value: float) -> float:
        """Few digits, since people read the values, yet a hundred steps or more in any range."""
        if self.scale == "integer":
            return int(value)
        if self.low < value < self.high:
            width = self.high - self.low
            size = min(value, width) if self.scale == "log_uniform" else width
            value = round(value, 2 - math.floor(math.log10(size)))
        return float(min(max(value, self.low), self.high))


Axis = Choice | Range
Space = dict[str, Axis]
"""By dotted setting, such as `ddlpo.actor_lr`."""


def read_axis(node: Node) -> Axis:
    if node.is_list:
        values = [element.plain() for element in node.elements()]
        if not values or any(values.count(value) > 1 for value in values):
            raise node.error("list each value to try, once.")
        return Choice(tuple(values))
    if not node.is_mapping or len(node.items()) != 1:
        raise node.unexpected("a list of values, or one range such as {log_uniform: [0.001, 0.1]}")
    ((scale, ends),) = node.fields(_SCALES, what="kind of range").items()
    numbers = [
        end.whole(high=10**9) if scale == "integer" else end.number()
        for end in ends.elements("[low, high]")
    ]
    if len(numbers) != 2 or numbers[0] >= numbers[1]:
        raise ends.error("write [low, high], with low below high.")
    if scale == "log_uniform" and numbers[0] <= 0:
        raise ends.error("a log_uniform range must lie above 0. Raise it, or use uniform.")
    return Range(scale, *numbers)
