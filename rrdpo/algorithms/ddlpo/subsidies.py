"""The Lagrange multipliers of least shares, as discounts on λ for the groups that they protect.

Selection enforces the shares in any case. With these, an arm's values also reflect how often it
will really be served.
"""

import numpy as np

from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.common.arrays import Floats


class Subsidies:
    def __init__(self, task: TrainingTask) -> None:
        layout = task.layout
        self._members = np.zeros((0, layout.n_groups))  # (J, G)
        self._least = np.zeros((0, len(layout.budget)))  # (J, K), in cost units
        if layout.shares:
            self._members = layout.share_table.members.astype(float)
            self._least = layout.share_table.least(layout.budget) / task.cost_units
        self._discounts: Floats = np.zeros(self._least.shape)

    @property
    def price_factors(self) -> Floats:
        """(G, K) the share of λ that each group pays."""
        return np.asarray(np.maximum(1 - self._members.T @ self._discounts, 0))

    def update(self, spent_by_group: Floats, rate: float) -> None:
        """A discount grows while its groups get less than their share."""
        spent = self._members @ spent_by_group
        shortfall = (self._least - spent) / np.maximum(self._least + spent, 1e-300)
        self._discounts = (self._discounts + rate * shortfall).clip(0, 1)

    def get_state(self) -> Floats:
        return self._discounts

    def set_state(self, state: Floats) -> None:
        self._discounts = state
