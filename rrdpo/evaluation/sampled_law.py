"""A transition law estimated from a simulator with finite states and actions.

It lets the regret matrix and the audit's search treat such a simulator like any other problem.
Reported figures still come from the simulator itself.
"""

from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Floats, stream
from rrdpo.problem.dynamics import Dynamics, Law
from rrdpo.problem.model import Problem


class SampledLaw(Law):
    """Frequencies on the same random numbers at every ω, so that nearby tables are comparable."""

    def __init__(
        self, simulator: Dynamics, low: Floats, high: Floats, shape: tuple[int, int], draws: int
    ) -> None:
        """The simulator is asked only between `low` and `high`. `shape` is (S, A)."""
        self.kind, self.parameters = simulator.kind, simulator.parameters
        self._simulator, self._low, self._high = simulator, low, high
        self._shape, self._draws = shape, draws

    def optimism(self) -> Floats:
        return self._simulator.optimism()

    def transitions(self, omega: Floats) -> Floats:
        n_states, n_actions = self._shape
        points = omega.reshape(int(np.prod(omega.shape[:-1])), -1)
        rows = np.arange(len(points) * n_states * n_actions)
        size = (self._draws, len(rows))
        following = self._simulator.step(
            np.tile(rows // n_actions % n_states, (self._draws, 1)),
            np.tile(rows % n_actions, (self._draws, 1)),
            np.broadcast_to(points[rows // (n_states * n_actions)], (*size, points.shape[1])),
            stream(0, "sampled law"),
        )
        counts = np.bincount((rows * n_states + following).ravel(), minlength=len(rows) * n_states)
        return counts.reshape(*omega.shape[:-1], n_states, n_actions, n_states) / self._draws

    def pull_back(self, omega: Floats, gradient: Floats) -> Floats:
        """Central differences, over a step that is long enough to stand out from the noise."""
        result = np.zeros_like(omega)
        for parameter in np.flatnonzero((self._high > self._low).any(axis=0)):
            step = np.zeros_like(omega)
            step[:, parameter] = (self._high - self._low)[:, parameter] / 4
            up, down = np.minimum(omega + step, self._high), np.maximum(omega - step, self._low)
            change = ((self.transitions(up) - self.transitions(down)) * gradient).sum(
                axis=(1, 2, 3)
            )
            result[:, parameter] = change / np.maximum((up - down)[:, parameter], 1e-300)
        return result


def with_sampled_law(problem: Problem, draws: int) -> Problem:
    """The problem with each of its simulators replaced by `draws` samples of every row."""
    layout = problem.layout.observed
    laws = []
    for kind, dynamics in enumerate(problem.dynamics):
        groups = np.flatnonzero(layout.kind_of == kind)
        own = (groups, slice(len(dynamics.parameters)))
        shape = (int(layout.state_counts[groups[0]]), int(layout.allowed[groups[0]].sum()))
        sampled = SampledLaw(dynamics, problem.lower[own], problem.upper[own], shape, draws)
        laws.append(dynamics if isinstance(dynamics, Law) else sampled)
    return replace(problem, dynamics=tuple(laws))
