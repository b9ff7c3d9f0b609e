import numpy as np
import pytest
from scipy.stats import chi2_contingency

from rrdpo.policies.fading import RecentEvidence, _g_test
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.files import build_problem
from support.programmes import outreach


def watch(chances, people, episodes=200):
    """Lapsed people who are called, with (rounds, groups) `chances` of becoming engaged.

    Gives the (episodes, groups) rounds' worth of evidence that is left at the end.
    """
    groups = np.arange(chances.shape[1]).repeat(2)
    layout = build_problem(outreach([f"g{n}" for n in range(chances.shape[1])])).layout
    rng, recent = np.random.default_rng(0), RecentEvidence()
    zeros = np.zeros((episodes, len(groups)), int)
    for chance in chances:
        engaged = rng.binomial(people, chance, (episodes, len(chance)))
        counts = np.stack([people - engaged, engaged], axis=2).reshape(zeros.shape)
        following = zeros + np.arange(len(groups)) % 2
        recent, _ = recent.adding(layout, Moves(groups, zeros, zeros + 1, following, counts))
        recent = RecentEvidence.from_record(recent.to_record())
    assert (
        sum(recent.lengths) == len(chances) and len(recent.lengths) < 2 * np.log2(len(chances)) + 2
    )
    left = recent.totals(episodes)
    return left.counts @ (left.groups[:, None] == np.unique(groups)) / people


def test_the_statistic_is_scipys_with_williams_correction():
    table = np.array([[30, 12], [9, 14], [4, 11]])
    plain = chi2_contingency(table, lambda_="log-likelihood")
    n, margins = table.sum(), (table.sum(axis=0), table.sum(axis=1))
    williams = 1 + np.prod([n * (1 / each).sum() - 1 for each in margins]) / (6 * n * plain.dof)
    statistic, freedom = _g_test(table, np.array([0]))
    assert (statistic.item(), freedom.item()) == pytest.approx((plain.statistic / williams, 2))


@pytest.mark.parametrize(("groups", "people", "episodes"), [(4, 50, 200), (2000, 1, 4)])
def test_static_chances_keep_their_evidence(groups, people, episodes):
    chances = np.tile(np.linspace(0.03, 0.6, groups), (40, 1))
    assert (watch(chances, people, episodes) == 40).mean() > 0.97


def test_a_group_that_changes_forgets_and_the_others_do_not():
    chances = np.full((20, 4), 0.3)
    chances[16:, 0] = 0.6
    left = watch(chances, 100)
    assert np.median(left[:, 0]) == 4 and left[:, 0].max() <= 6
    assert (left[:, 1:] == 20).mean() > 0.97


def test_a_change_too_small_to_see_in_one_group_is_seen_in_many():
    def noticed(groups):
        chances = np.full((12, groups), 0.3)
        chances[8:] = 0.4
        return (watch(chances, 40, 50)[:, 0] < 12).mean()

    assert noticed(1) < 0.25 and noticed(30) > 0.9
