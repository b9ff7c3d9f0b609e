"""A plan's evidence, drawn towards what the person model now expects of each cohort.

A plan counts its history for little, so one unlucky round of a few calls can turn it from a cohort
for good. The model pools the history, the features and the other states, and is much steadier.
"""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.history.people.held_out import whole_counts

# A forecast is taken to be right within about 0.035, as so many moves would be. Beyond that the
# moves prevail, so a plan still learns what the model has wrong.
_FORECAST_MOVES = 200


def cohort_forecasts(n_groups: int, groups: Ints, states: Ints, chances: Floats) -> Floats:
    """(G, S, A, S) means of people's (n, A, S) `chances`. An empty cohort has zeros."""
    _, n_actions, n_states = chances.shape
    cohort, size = groups.astype(np.int64) * n_states + states, n_groups * n_states
    columns = chances.reshape(len(cohort), n_actions * n_states).T
    sums = np.array([np.bincount(cohort, column, size) for column in columns])
    means = sums / np.bincount(cohort, minlength=size).clip(1)
    return np.asarray(means.T.reshape(n_groups, n_states, n_actions, n_states))


def steadied(evidence: Evidence, forecasts: Floats) -> Evidence:
    """Each row keeps its number of moves, so the plan is as curious about it as before."""
    counts = np.zeros(forecasts.shape)
    counts[*evidence.moves.T] = evidence.counts
    pooled = counts + _FORECAST_MOVES * forecasts
    shares = pooled / pooled.sum(axis=3, keepdims=True).clip(1)
    return Evidence.of(whole_counts(counts.sum(axis=3, keepdims=True) * shares))
