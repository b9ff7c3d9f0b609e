"""Whittle's index on clusters, refitted every four weeks.

People are clustered by k-means, and a cluster's members pool their moves. The clusters come either
from people's own chances with no call, with a random forest on the features to place newcomers, or
from what such forests predict for everyone, with and without a call.
"""

import numpy as np
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from benchmarks.programmes.planners import best
from benchmarks.programmes.simulation import Planner, Programme, Record
from benchmarks.programmes.transitions import REFIT_WEEKS, Transitions, encoded

_DISCOUNT = 0.9
_PRIOR_MOVES = 5  # Rates are shrunk to everyone's by this many imagined moves.
_FOREST = {"n_estimators": 30, "min_samples_leaf": 30, "max_features": 0.5, "random_state": 0}


def whittle(programme: Programme, clusters: int = 10, by_features: bool = False) -> Planner:
    features = encoded(programme.features)
    index = np.zeros((programme.size, 2))

    def refit(record: Record) -> None:
        moves = Transitions.of(record)
        counts = moves.counts(programme.size)
        usual = counts[..., 1].sum(axis=0) / counts.sum(axis=(0, 3))
        known = counts.any(axis=(1, 2, 3))
        means = KMeans(clusters, n_init=2, random_state=0)
        # Either way, no move both chooses a person's cluster and is counted in it.
        if by_features:
            rates = _shrunk(counts, usual)
            predicted = [
                _out_of_bag(features, rates[..., action], counts[:, :, action].any(axis=(1, 2)))
                for action in (0, 1)
            ]
            # Each person has few calls, so those rates were shrunk much further.
            cluster = means.fit_predict(
                np.hstack([each / each.std(axis=0).mean() for each in predicted])
            )
        else:
            choosing = moves.where((moves.call == 0) & (moves.week % 3 > 0)).counts(programme.size)
            labels = means.fit_predict(_shrunk(choosing[known], usual)[..., 0])
            classifier = RandomForestClassifier(**_FOREST).fit(features[known], labels)
            cluster = classifier.predict(features)
            cluster[known] = labels
            counts = counts - choosing
        pooled = np.zeros((clusters, 2, 2, 2))
        np.add.at(pooled, cluster, counts)
        index[:] = whittle_indices(_shrunk(pooled, usual))[cluster]

    def plan(record: Record) -> np.ndarray:
        if (len(record.states) - 1 - programme.history_weeks) % REFIT_WEEKS == 0:
            refit(record)
        return best(programme, record, index[record.present, record.states[-1, record.present]])

    return plan


def whittle_indices(chances: np.ndarray) -> np.ndarray:
    """(arms, state): the price at which a call is just worth it, by bisection.

    Args:
        chances: Of being engaged next, by (arm, state, action).
    """
    high = np.full((len(chances), 2), 1 / (1 - _DISCOUNT))
    low = -high
    for _ in range(20):
        price = (low + high) / 2
        rise = np.ones_like(price)  # The value of being engaged, less that of being lapsed.
        for _ in range(60):
            q = _DISCOUNT * chances[:, None] * rise[..., None, None] - price[..., None, None] * [
                0,
                1,
            ]
            rise = 1 + q[:, :, 1].max(axis=-1) - q[:, :, 0].max(axis=-1)
        calls = (q[..., 1] > q[..., 0]).diagonal(axis1=1, axis2=2)
        low, high = np.where(calls, price, low), np.where(calls, high, price)
    return (low + high) / 2


def _out_of_bag(features: np.ndarray, rates: np.ndarray, known: np.ndarray) -> np.ndarray:
    forest = RandomForestRegressor(oob_score=True, **_FOREST).fit(features[known], rates[known])
    predicted = forest.predict(features)
    predicted[known] = forest.oob_prediction_
    return predicted


def _shrunk(counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return (counts[..., 1] + _PRIOR_MOVES * usual) / (counts.sum(axis=-1) + _PRIOR_MOVES)
