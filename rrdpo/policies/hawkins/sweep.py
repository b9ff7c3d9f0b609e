"""V(s, λ) for every λ at once, by the parametric simplex method. For one budget."""

from typing import NamedTuple

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.policies.hawkins.arms import Arms

# So many updates of rank one make a matrix product that is large enough for BLAS to be quick.
_PENDING_PIVOTS = 48
# A sweep needs about one pivot a row. The limit only stops a cycle made by rounding errors.
_PIVOTS_PER_ROW = 20


class Hinges(NamedTuple):
    """V(s, λ) = floor(s) + Σ_j rises(s, j) · max(knots(j) − λ, 0)."""

    floor: Floats  # (G, S)
    knots: Floats  # (G, J) descending, and ending in at least one 0
    rises: Floats  # (G, S, J) in discounted spending as λ falls past each knot; never negative

    def values(self) -> Floats:
        """(G, S, J) V at the knots."""
        steps = self.rises.cumsum(axis=2)[..., :-1] * -np.diff(self.knots)[:, None]
        values = np.repeat(self.floor[..., None], self.knots.shape[1], axis=2)
        values[..., 1:] += steps.cumsum(axis=2)
        return values


def sweep(arms: Arms) -> Hinges:
    """Lower λ from infinity to 0, changing one state's action wherever another becomes better."""
    groups, states, actions, _ = arms.transitions.shape
    payoffs = arms.payoffs()
    policy = arms.best_free_policy(payoffs)
    visits = np.linalg.inv(arms.flow(policy))
    floor = arms.totals(policy, payoffs[..., :1])
    # An action's advantage over the present policy is  reward − λ · spending.
    reward = payoffs[..., 0] + arms.discount * arms.expect(floor)[..., 0] - floor
    reward = np.where(arms.permitted, reward, -np.inf).reshape(groups, -1)
    spending = payoffs[..., 1].reshape(groups, -1).copy()
    effects = arms.discount * arms.expect(visits) - visits[:, :, None]
    tableau = _Tableau(np.concatenate([effects.reshape(groups, -1, states), visits], axis=1))

    least_reward, least_spending = 1e-13 * arms.value_range, 1e-11 * arms.costs.max(axis=1)
    each, price = np.arange(groups), np.full(groups, np.inf)
    knots, rises = [], []
    for _ in range(_PIVOTS_PER_ROW * states * actions):
        candidate = (reward > least_reward) & (spending > least_spending)
        ratios = np.divide(reward, spending, out=np.zeros_like(reward), where=candidate)
        row = ratios.argmax(axis=1)
        price = np.minimum(price, ratios[each, row])
        if not price.any():
            break
        effect = tableau.pivot(row, row // actions, price > 0)
        more_reward, more_spending = reward[each, row].clip(min=0), spending[each, row]
        reward += effect[:, :-states] * more_reward[:, None]
        spending += effect[:, :-states] * more_spending[:, None]
        knots.append(price)
        rises.append(effect[:, -states:] * more_spending[:, None])
    knots.append(np.zeros(groups))
    rises.append(np.zeros((groups, states)))
    return Hinges(floor[..., 0], np.stack(knots, axis=1), np.stack(rises, axis=2))


class _Tableau:
    """What one more unit of payoff in a state (column) adds to each advantage and value (row).

    A pivot is an update of rank one. Updates wait until enough of them make a matrix product.
    """

    def __init__(self, entries: Floats) -> None:
        groups, rows, states = entries.shape
        room = min(_PENDING_PIVOTS, states)
        self._entries, self._pending = entries, 0
        self._columns, self._rows = np.empty((groups, room, rows)), np.empty((groups, room, states))

    def pivot(self, row: Ints, state: Ints, moving: Bools) -> Floats:
        """Give `state` the action of `row`. Returns its new column, or 0 where not `moving`."""
        if self._pending == self._rows.shape[1]:
            self._entries += self._columns.transpose(0, 2, 1) @ self._rows
            self._pending = 0
        each = np.arange(len(row))
        columns, rows = self._columns[:, : self._pending], self._rows[:, : self._pending]
        down = self._entries[each, :, state] + (rows[each, :, state][:, None] @ columns)[:, 0]
        across = self._entries[each, row] + (columns[each, :, row][:, None] @ rows)[:, 0]
        down *= (moving / -down[each, row])[:, None]
        across[each, state] += 1
        self._columns[:, self._pending], self._rows[:, self._pending] = down, across
        self._pending += 1
        return np.asarray(down)
