"""A forecast of what people would have earned, had they never been served.

It only takes noise out of the comparison. Where it is wrong, the control group corrects it.
"""

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints

# A short and a long memory of someone's own rewards: the weight of the newest.
_OWN_AVERAGES = np.array([0.4, 0.12])
_FADING = 0.9  # Of earlier rounds' moves in the fit, so that it follows drift and new plans.
_PRIOR_MOVES = 20  # Slopes are shrunk as if by this many moves that show none.
_PRESENT, _REWARD, _AVERAGES = 0, 1, slice(2, 2 + len(_OWN_AVERAGES))


class Forecast:
    """A vector autoregression of each person's description, fitted to moves with no service.

    A description is 1 for being present, the reward, its running averages and the covariates; it
    is all 0 for someone absent. The model is linear, so a person who enters the comparison by
    parts, over several rounds, still needs only one expected description.
    """

    def __init__(self, covariates: int) -> None:
        width = _AVERAGES.stop + covariates
        self._latest: Floats = np.zeros((0, width))
        self._expected: Floats = np.zeros((0, width))
        self._unserved: Ints = np.zeros(0, np.int64)
        self._gram, self._cross = np.zeros((2, width, width))

    def advance(self, size: int, people: Ints, rewards: Floats, covariates: Floats) -> Floats:
        """Take in a round. Gives the rewards of all `size` people that the entries foretold."""
        before = padded(self._latest, size)
        now = np.zeros_like(before)
        earlier = before[people, _AVERAGES]
        weights = np.where(before[people, _PRESENT, None] > 0, _OWN_AVERAGES, 1)
        averages = earlier + weights * (rewards[:, None] - earlier)
        now[people] = np.column_stack([np.ones(len(people)), rewards, averages, covariates])
        self._latest, self._expected = now, padded(self._expected, size)
        if len(self._unserved):
            self._expected = self._expected @ self._refit(
                before[self._unserved], now[self._unserved]
            )
        return self._expected[:, _REWARD]

    def enter(self, people: Ints, weights: Floats, served: Bools) -> None:
        """Begin to forecast these parts of the latest round's people."""
        self._expected[people] += weights[:, None] * self._latest[people]
        self._unserved = people[~served]

    def _refit(self, before: Floats, after: Floats) -> Floats:
        self._gram = _FADING * self._gram + before.T @ before
        self._cross = _FADING * self._cross + before.T @ after
        moves, sums = self._gram[_PRESENT, _PRESENT], self._gram[_PRESENT]
        covariance = (self._gram - np.outer(sums, sums) / moves) / moves
        target = (self._cross - np.outer(sums, self._cross[_PRESENT]) / moves) / moves
        variance = covariance.diagonal()
        varies = variance > 1e-9 * self._gram.diagonal() / moves  # More than by rounding.
        shrunk = covariance + np.diag(variance * _PRIOR_MOVES / moves)
        step = np.zeros_like(self._gram)
        step[varies] = np.linalg.solve(shrunk[np.ix_(varies, varies)], target[varies])
        # The intercepts are this round's own, which absorbs what befell everyone at once.
        step[_PRESENT] = after.mean(axis=0) - before.mean(axis=0) @ step
        return step


def padded(values: Array, size: int) -> Array:
    """With zeros for newcomers, up to `size` rows."""
    if len(values) == size:
        return values
    return np.concatenate([values, np.zeros((size - len(values), *values.shape[1:]), values.dtype)])
