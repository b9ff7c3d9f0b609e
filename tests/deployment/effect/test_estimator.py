import numpy as np
import pytest
from scipy.special import expit, ndtri

from rrdpo.deployment.effect.estimator import ObservedRound, estimate_effect
from rrdpo.deployment.effect.matching import entry_chances
from rrdpo.deployment.effect.repeated_intervals import critical_value, spent_by

ROUNDS = 8


def programme(seed, lift=1.5, size=1000, ranked=True):
    """The rounds seen, and the true total added by each, from the same luck with no calls.

    People differ in ways that nobody sees, the lapsed leave more often, calls go to those who do
    worst, and a call lasts beyond the state that it leads to.
    """
    rng = np.random.default_rng(seed)
    hidden, known = rng.normal(size=(2, size))
    control = rng.random(size) < 0.2
    joins = np.sort(np.where(rng.random(size) < 0.8, 0, rng.integers(ROUNDS, size=size)))
    states = np.tile(rng.random(size) < expit(hidden + known), (2, 1))
    gone, glow = np.zeros((2, size), bool), np.zeros((2, size))
    rounds, added = [], []
    for number in range(ROUNDS + 1):
        present = (joins <= number) & ~gone
        added.append(np.subtract(*(states & present).sum(axis=1)))
        here = np.flatnonzero(present[0])
        scores = -known[here] if ranked else np.zeros(len(here))
        free = rng.permutation(np.flatnonzero(~control[here] & ~states[0, here]))
        served = np.zeros(len(here), bool)
        served[free[np.argsort(-scores[free], kind="stable")[: size // 20]]] = True
        state = states[0, here].astype(int)
        rounds.append(
            ObservedRound(
                number, here, control[here], 1.0 * state, known[here, None], state, scores, served
            )
        )
        glow /= 2
        glow[0, here] += lift * served
        moving, leaving = rng.random((2, size))
        gone |= present & (leaving < np.where(states, 0.02, 0.1))
        following = moving < expit(hidden + known + 2 * states - 1 + glow)
        states = np.where(present, following, states)
    return rounds, np.cumsum(added)


@pytest.mark.parametrize("ranked", [True, False])
def test_the_intervals_hold_in_every_round_and_are_not_idly_wide(ranked):
    errors, margins = [], []
    for seed in range(60):
        rounds, truth = programme(seed, ranked=ranked)
        estimates = list(estimate_effect(rounds, ROUNDS))
        errors.append([each.estimate for each in estimates] - truth)
        margins.append([each.margin for each in estimates])
    errors, margins = np.array(errors), np.array(margins)
    spread = errors[:, -1].std()
    assert (abs(errors) <= margins).all(axis=1).mean() >= 0.9
    assert abs(errors[:, -1].mean()) < 3 * spread / np.sqrt(len(errors))
    assert margins[:, -1].mean() < 3.6 * spread
    assert spread < truth[-1] / 3


def test_a_later_reading_does_not_change_an_earlier_one():
    rounds, _ = programme(0)
    assert list(estimate_effect(rounds[:4], ROUNDS)) == list(estimate_effect(rounds, ROUNDS))[:4]


def test_the_rewards_unit_scales_the_result():
    rounds, _ = programme(0)
    scaled = [ObservedRound(**vars(each) | {"rewards": 1e6 * each.rewards}) for each in rounds]
    *_, plain = estimate_effect(rounds, ROUNDS)
    *_, large = estimate_effect(scaled, ROUNDS)
    assert (large.low, large.high) == pytest.approx((1e6 * plain.low, 1e6 * plain.high), rel=1e-5)


def test_control_people_enter_as_their_matches_were_served():
    # cohort, score, served, control, and the chance of entering
    table = np.array(
        [
            *([0, 0, served, 0, served] for served in (1, 0, 0, 0)),
            [0, 0, 0, 1, 0.25],  # a lottery
            *([1, score, score > 4, 0, score > 4] for score in (1, 3, 5, 7)),
            *([1, score, 0, 1, chance] for score, chance in [(0, 0), (2, 0), (4, 0.5), (9, 1)]),
            [2, 0, 0, 0, 1],  # nobody to compare with, on either side
            [3, 0, 0, 1, 1],
        ]
    )
    cohorts, scores, served, control, expected = table.T
    chances = entry_chances(cohorts.astype(int), scores, served == 1, control == 1, control == 0)
    assert chances.tolist() == expected.tolist()


def test_one_look_or_independent_looks_need_the_usual_quantile():
    assert critical_value(0.05, None, 0) == pytest.approx(1.959964)
    assert critical_value(0.01 * 0.95, 1.959964, 0) == pytest.approx(-ndtri(0.005), abs=1e-4)


def test_a_random_walk_leaves_its_repeated_intervals_about_as_often_as_allowed():
    looks = np.arange(1, 41)
    walks = np.random.default_rng(0).normal(size=(50_000, 40)).cumsum(axis=1) / np.sqrt(looks)
    values = [None]
    for look in looks:
        chance = spent_by(look, 10) - spent_by(look - 1, 10)
        values.append(critical_value(chance, values[-1], np.sqrt(1 - 1 / look)))
    assert 0.035 < (abs(walks) > np.array(values[1:])).any(axis=1).mean() < spent_by(40, 10) < 0.05
