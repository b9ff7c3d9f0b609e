from itertools import product

import numpy as np
import pytest
from scipy.stats import binomtest, multinomial

from rrdpo.history.grouping.intervals import row_intervals


@pytest.mark.parametrize(("hits", "trials"), [(0, 5), (11, 73), (9, 9), (40_000, 1_000_000)])
def test_two_outcomes_get_the_exact_binomial_interval_rounded_outwards(hits, trials):
    lower, upper = row_intervals(np.array([hits, trials - hits]), 0.9)
    low, high = binomtest(hits, trials).proportion_ci(0.9)
    assert lower[0] <= low < high <= upper[0]
    assert upper[0] - lower[0] <= 1.04 * (high - low)


@pytest.mark.parametrize(("outcomes", "trials"), [(2, 200), (3, 60), (4, 20)])
def test_a_whole_row_is_covered_at_the_stated_rate(outcomes, trials):
    heads = [
        head for head in product(range(trials + 1), repeat=outcomes - 1) if sum(head) <= trials
    ]
    counts = np.array([(*head, trials - sum(head)) for head in heads])
    lower, upper = row_intervals(counts, 0.9)
    assert ((lower.sum(axis=1) <= 1) & (upper.sum(axis=1) >= 1)).all()
    rates = [
        multinomial.pmf(counts, trials, truth) @ ((lower <= truth) & (truth <= upper)).all(axis=1)
        for truth in np.random.default_rng(0).dirichlet(np.ones(outcomes), 40)
    ]
    assert 0.9 <= min(rates) < 0.96


def test_no_counts_give_the_widest_intervals():
    assert np.array(row_intervals(np.zeros(3, int), 0.95)).tolist() == [[0, 0, 0], [1, 1, 1]]
