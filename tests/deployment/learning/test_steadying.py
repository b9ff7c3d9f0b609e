"""The person model's forecasts steady a few moves, and give way to many."""

import numpy as np
import pytest

from rrdpo.deployment.learning.steadying import cohort_forecasts, steadied
from rrdpo.deployment.storage.evidence import Evidence


def successes(moves, forecast):
    """Of one row's moves, a tenth of which succeeded."""
    counts, forecasts = np.zeros((1, 2, 2, 2), int), np.zeros((1, 2, 2, 2))
    counts[0, 0, 1], forecasts[0, 0] = [9 * moves // 10, moves // 10], forecast
    result = steadied(Evidence.of(counts), forecasts)
    assert result.total == moves
    return result.counts[result.moves[:, 3] == 1].sum() / moves


@pytest.mark.parametrize(("moves", "low", "high"), [(30, 0.35, 0.4), (5000, 0.1, 0.12)])
def test_a_forecast_outweighs_one_unlucky_round_but_not_many_moves(moves, low, high):
    assert low < successes(moves, [0.6, 0.4]) < high


def test_a_cohort_with_no_forecast_keeps_its_moves():
    assert successes(30, [0, 0]) == 0.1


def test_a_cohorts_forecast_is_its_members_mean():
    chances = np.random.default_rng(0).dirichlet([1, 1], (3, 4))
    found = cohort_forecasts(2, np.array([1, 0, 1]), np.array([0, 1, 0]), chances)
    assert found[1, 0] == pytest.approx(chances[[0, 2]].mean(axis=0))
    assert found[0, 1] == pytest.approx(chances[1])
    assert not found[0, 0].any()
