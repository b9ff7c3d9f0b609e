"""Logistic regression with terms for each person, refitted every week.

The terms come in blocks, each with a normal prior whose variance is chosen by marginal likelihood
(MacKay's updates, under Laplace's approximation). So it is tuned afresh on every programme, and
drops columns, habits or personal terms that do not matter.
"""

import numpy as np
from scipy.special import expit

from benchmarks.programmes.planners import lagrangian
from benchmarks.programmes.populations import RESTED
from benchmarks.programmes.simulation import Planner, Programme, Record
from benchmarks.programmes.transitions import Transitions, encoded


def _situation_terms() -> tuple[np.ndarray, np.ndarray]:
    """For each of the 32 situations: the terms that vary by person, and those that do not."""
    state, before, rest, call = np.indices((2, 2, RESTED, 2)).reshape(4, -1)
    sign = state - 0.5
    personal = [np.ones(len(call)), sign, call, call * sign]
    habit = [before - 0.5, (before - 0.5) * sign, (before - 0.5) * call]
    recent = [rest == weeks for weeks in range(RESTED - 1)]
    tired = [call * (RESTED - 1 - rest) / (RESTED - 1), *(call * week for week in recent)]
    return np.array(personal).T, np.array(habit + recent + tired).T


_PERSONAL, _SHARED = _situation_terms()
_SHARED_BLOCKS = [0, 1, 1, 2, 2, 2, 3, 4, 4, 4]
# Features also change the effect of a call that comes soon after another.
_BY_FEATURE = np.column_stack([_PERSONAL, _SHARED[:, 6]])


class LogisticModel:
    """
    Args:
        programme: Gives the features.
        prior_terms: How many observed terms the prior guess of a block's variance is worth.
        guess: That guess for the features' terms.
        personal_guess: That guess for each person's terms.
    """

    def __init__(
        self,
        programme: Programme,
        prior_terms: float = 1.0,
        guess: float = 0.01,
        personal_guess: float = 0.1,
    ) -> None:
        self.features = np.column_stack([np.ones(programme.size), encoded(programme.features)])
        self.prior_terms, self.guess, self.personal_guess = prior_terms, guess, personal_guess
        table = programme.features
        numbers = table.select_dtypes("number").columns
        widths = [1] * (1 + len(numbers)) + list(table.drop(columns=numbers).nunique())
        self.column = np.repeat(np.arange(len(widths)), widths)
        terms = _BY_FEATURE.shape[1]
        by_feature = (self.column[:, None] * terms + np.arange(terms)).ravel()
        self.block = np.concatenate([by_feature, by_feature.max() + 1 + np.array(_SHARED_BLOCKS)])
        self.variance = np.full(self.block.max() + 1, 0.1)
        self.personal_variance = np.full(_PERSONAL.shape[1], personal_guess)
        self.weights = np.zeros(len(self.block))
        self.personal = np.zeros((programme.size, _PERSONAL.shape[1]))
        self.steps = 25  # Later weeks start from the last week's fit, and need few.

    def __call__(self, record: Record) -> np.ndarray:
        moves = Transitions.of(record)
        shape = (len(self.features), 2, 2, RESTED, 2)
        cell = np.ravel_multi_index(
            (moves.person, moves.state, moves.before, moves.rest, moves.call), shape
        )
        seen, engaged = (
            np.bincount(cell, weights, np.prod(shape)).reshape(shape[0], -1)
            for weights in (None, moves.engaged)
        )
        for _ in range(self.steps):
            self._step(seen, engaged)
        self.steps = 2
        return expit(self._log_odds() * self._moderation())[record.present].reshape(-1, *shape[1:])

    def _log_odds(self) -> np.ndarray:
        shared = _SHARED.shape[1]
        by_feature = self.features @ self.weights[:-shared].reshape(-1, _BY_FEATURE.shape[1])
        own = self.personal @ _PERSONAL.T
        return by_feature @ _BY_FEATURE.T + _SHARED @ self.weights[-shared:] + own

    def _moderation(self) -> np.ndarray:
        """Averages a chance over what is still unknown about the person (the probit rule)."""
        doubt = self.doubt.reshape(len(self.doubt), -1) @ _outer(_PERSONAL, _PERSONAL).T
        return 1 / np.sqrt(1 + np.pi / 8 * doubt)

    def _step(self, seen: np.ndarray, engaged: np.ndarray) -> None:
        """One Newton step with the personal terms eliminated, then one update of the variances."""
        first = not self.weights.any()
        chance = expit(self._log_odds() * (1 if first else self._moderation()))
        error, curvature = engaged - seen * chance, seen * chance * (1 - chance)
        terms = np.column_stack([_BY_FEATURE, _SHARED])
        own, varied = _PERSONAL.shape[1], _BY_FEATURE.shape[1]
        hessian = (curvature @ _outer(terms, terms)).reshape(len(seen), terms.shape[1], -1)
        gradient = error @ terms
        own_gradient = gradient[:, :own] - self.personal / self.personal_variance
        self.doubt = np.linalg.inv(hessian[:, :own, :own] + np.diag(1 / self.personal_variance))
        transfer = self.doubt @ hessian[:, :own]
        gradient -= np.einsum("nij,ni->nj", transfer, own_gradient)
        hessian = hessian - hessian[:, :, :own] @ transfer

        x = self.features
        top = np.empty((x.shape[1], varied, x.shape[1], varied))
        for i, j in zip(*np.triu_indices(varied), strict=True):
            top[:, i, :, j] = top[:, j, :, i] = (x.T * hessian[:, i, j]) @ x
        size = x.shape[1] * varied
        side = (x.T @ hessian[:, :varied, varied:].reshape(len(x), -1)).reshape(size, -1)
        corner = hessian[:, varied:, varied:].sum(axis=0)
        prior = self.variance[self.block]
        prior[:own] = 10  # The intercepts are free.
        covariance = np.linalg.inv(
            np.block([[top.reshape(size, size), side], [side.T, corner]]) + np.diag(1 / prior)
        )
        total = np.append(x.T @ gradient[:, :varied], gradient[:, varied:].sum(axis=0))
        step = covariance @ (total - self.weights / prior)
        moved = np.column_stack(
            [x @ step[:size].reshape(-1, varied), np.tile(step[size:], (len(x), 1))]
        )
        self.weights += step
        self.personal += np.einsum("nij,nj->ni", self.doubt, own_gradient)
        self.personal -= np.einsum("nij,nj->ni", transfer, moved)

        determined = np.bincount(self.block, 1 - np.diag(covariance) / prior)
        squares = np.bincount(self.block, self.weights**2)
        self.variance = (squares + self.prior_terms * self.guess) / (determined + self.prior_terms)
        determined = (1 - np.einsum("nii->ni", self.doubt) / self.personal_variance).sum(axis=0)
        squares = (self.personal**2).sum(axis=0)
        self.personal_variance = (squares + self.personal_guess) / (determined + 1)


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def logistic(programme: Programme, **settings: float) -> Planner:
    return lagrangian(programme, LogisticModel(programme, **settings))
