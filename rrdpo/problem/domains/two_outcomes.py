"""Domains in which every uncertain row has two outcomes and one named probability."""

from collections.abc import Mapping

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.problem.dynamics import Law
from rrdpo.problem.spaces import ArmKind, FiniteActions, FiniteStates

_ACT_OR_NOT = FiniteActions(("0", "1"), ((0.0,), (1.0,)))


class TwoOutcomes(Law):
    """`uncertain` maps a parameter to (state, action, the outcome it gives, the other outcome)."""

    separable_rows = True

    def __init__(
        self,
        rewards: tuple[float, ...],
        uncertain: Mapping[str, tuple[int, int, int, int]],
        known: Mapping[tuple[int, int], tuple[float, ...]],
    ) -> None:
        size = len(rewards)
        self.kind = ArmKind(FiniteStates(tuple(map(str, range(size))), rewards), _ACT_OR_NOT)
        self.parameters = tuple(uncertain)
        self._base = np.zeros((size, 2, size))
        self._slope = np.zeros((len(uncertain), size, 2, size))
        for row, probabilities in known.items():
            self._base[row] = probabilities
        for slope, (state, action, hit, miss) in zip(self._slope, uncertain.values(), strict=True):
            self._base[state, action, miss] = 1
            slope[state, action, [hit, miss]] = 1, -1

    def transitions(self, omega: Floats) -> Floats:
        change = omega @ self._slope.reshape(len(self._slope), -1)
        return self._base + change.reshape(*omega.shape[:-1], *self._base.shape)

    def pull_back(self, omega: Floats, gradient: Floats) -> Floats:
        return gradient.reshape(len(gradient), -1) @ self._slope.reshape(len(self._slope), -1).T


def synthetic() -> TwoOutcomes:
    """The paper's Synthetic domain: only acting can keep an arm in state 1, with probability p."""
    return TwoOutcomes(
        rewards=(0.0, 1.0),
        uncertain={"p": (1, 1, 1, 0)},
        known={(0, 0): (0.5, 0.5), (0, 1): (0.5, 0.5), (1, 0): (1.0, 0.0)},
    )


def armman() -> TwoOutcomes:
    """The paper's maternal-health domain: self-motivated (0), persuadable (1), lost cause (2)."""
    names = ("p000", "p010", "p102", "p110", "p202", "p212")
    uncertain = {name: (int(name[1]), int(name[2]), int(name[3]), 1) for name in names}
    return TwoOutcomes(rewards=(1.0, 0.5, 0.0), uncertain=uncertain, known={})
