"""A mixed strategy of either player."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from rrdpo.common.arrays import Floats, Ints

Strategy = TypeVar("Strategy", covariant=True)
Member = TypeVar("Member")


@dataclass(frozen=True, eq=False)
class Mix(Generic[Strategy]):
    """Strategies with positive probabilities. One is drawn for an episode and kept to its end."""

    strategies: tuple[Strategy, ...]
    weights: Floats

    @staticmethod
    def of(strategies: Sequence[Member], weights: Floats | None = None) -> "Mix[Member]":
        """Uniform unless `weights` are given. Strategies with no weight are left out."""
        given = np.ones(len(strategies)) if weights is None else np.asarray(weights, float)
        kept = np.flatnonzero(given > 0).tolist()
        return Mix(tuple(strategies[i] for i in kept), given[kept] / given[kept].sum())

    def draw(self, episodes: int, rng: np.random.Generator) -> Ints:
        return rng.choice(len(self.strategies), episodes, p=self.weights)

    def __iter__(self) -> Iterator[tuple[Strategy, float]]:
        return zip(self.strategies, self.weights.tolist(), strict=True)
