"""Array aliases and seeded random streams.

Shapes throughout the code use these letters: E episodes, N arms, G groups, C cohorts, S states,
A actions, K resources, P parameters of one group, H rounds.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def derive_seed(seed: int, *role: str | int) -> int:
    """A seed that depends on its role alone, so that results never depend on scheduling."""
    key = [zlib.crc32(repr(part if isinstance(part, str) else int(part)).encode()) for part in role]
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 1)


def stream(seed: int, *role: str | int) -> np.random.Generator:
    """The random stream for one role."""
    return np.random.default_rng(derive_seed(seed, *role))


def draw_evenly(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic sampling, shuffled: each index comes up within one of its expected count."""
    points = (np.arange(count) + rng.random()) / count
    return rng.permutation(np.searchsorted(weights.cumsum()[:-1], points, side="right"))


def pad_stack(arrays: Sequence[Array]) -> Array:
    """Stack arrays of unequal shapes, padded with zeros."""
    shape = np.max([array.shape for array in arrays], axis=0)
    stacked = np.zeros((len(arrays), *shape), arrays[0].dtype)
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked
