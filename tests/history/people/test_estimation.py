"""The parts of the person model, each against an answer that is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from rrdpo.history.people.action_values import Stakes
from rrdpo.history.people.chain import Chain
from rrdpo.history.people.estimation import absorb, estimate
from rrdpo.history.people.held_out import adjusted_counts, judge, whole_counts
from rrdpo.history.people.model import Occasions, Profiles
from rrdpo.history.people.own_effects import posterior
from rrdpo.history.people.past import blank_pasts, later_pasts
from rrdpo.history.people.shrinkage import Block, NormalEquations, shrunken_fit
from rrdpo.history.people.thresholds import find_thresholds
from rrdpo.history.people.trees import Trees, boost

REWARDS, PAID, FINAL = np.array([0.0, 1]), np.array([False, True]), np.zeros(2, bool)
STAKES = Stakes(REWARDS, np.array([[0.0], [1]]), np.zeros((2, 2)), np.zeros(2, int), 0.9)


def simulated(people, rounds, spread=0.0, habit=0.0):
    rng = np.random.default_rng(0)
    level, pasts = spread * rng.normal(size=people), blank_pasts(people)
    state = before = first = rng.integers(2, size=people)
    parts = []
    for _ in range(rounds):
        action = (rng.random(people) < 0.3).astype(int)
        odds = level + 2 * state - 1 + action + habit * (before - 0.5)
        following = (rng.random(people) < expit(odds)).astype(int)
        parts.append(Occasions(np.arange(people), pasts[:, :0], pasts, state, action, following))
        pasts = later_pasts(pasts, state, action == 1, np.ones(people))
        before, state = state, following
    moves = Occasions.joined(parts)
    profiles = Profiles(pasts[:, :0], first, np.zeros((people, 2, 4), np.float32))
    return profiles, moves.take(moves.person.argsort(stable=True)), level


@pytest.mark.parametrize(("spread", "habit"), [(0, 0), (1, 0), (0, 1), (0.7, 0.7)])
def test_lasting_differences_are_told_from_habit(spread, habit):
    people, moves, level = simulated(1500, 20, spread, habit)
    model = estimate([], people, moves, REWARDS, PAID, FINAL)
    assert model.covariance[0, 0] == pytest.approx(spread**2, abs=0.06 + 0.15 * spread**2)
    assert model.passing[0, 1] - model.passing[0, 0] == pytest.approx(habit, abs=0.15)
    assert model.steady[model.chain.of_action.argmax(), 0] == pytest.approx(1, abs=0.15)
    if spread:
        absorb(model, people, moves)
        means = posterior(model.chain, model.covariance, model.expected(people), people.tallies)[0]
        assert np.corrcoef(means[:, 0], level)[0, 1] > 0.7


def test_the_posterior_is_that_of_a_normal_linear_model():
    rng = np.random.default_rng(0)
    chain = Chain.of(np.ones((3, 2, 3)), np.arange(3.0), PAID, np.zeros(3, bool))
    root, loadings = rng.normal(size=(6, 6)), chain.loadings.reshape(6, 6)
    covariance, expected = root @ root.T + np.eye(6), rng.normal(size=(1, 6))
    information, tilts = np.array([0, 2, 0.5, 0, 3, 1]), rng.normal(size=6)
    tallies = np.array([[information, information * tilts]])
    means, covariances = posterior(chain, covariance, expected, tallies)
    exact = np.linalg.inv(np.linalg.inv(covariance) + loadings.T * information @ loadings)
    gradient = np.linalg.solve(covariance, expected[0]) + loadings.T @ tallies[0, 1]
    assert covariances[0] == pytest.approx(exact, abs=1e-6)
    assert means[0] == pytest.approx(exact @ gradient, abs=1e-5)


def test_idle_columns_are_shrunk_away_and_a_strong_one_is_not():
    truth = np.append(1.0, np.zeros(59))
    estimates = truth + np.random.default_rng(0).normal(0, 0.1, 60)
    equations, variances = NormalEquations(100 * np.eye(60), 100 * estimates), None
    for _ in range(4):
        blocks, likely = [Block("any", 1, 0)] * 60, {"any": np.ones(1)}
        (fitted,), variances = shrunken_fit(equations, blocks, variances, likely)
    assert fitted[0] == pytest.approx(estimates[0], rel=0.1)
    assert np.abs(fitted[1:]).mean() < 0.3 * np.abs(estimates[1:]).mean()


@pytest.mark.parametrize("grow", [boost, lambda x, *rest: find_thresholds(x, np.arange(5), *rest)])
def test_trees_find_what_is_there_and_nothing_else(grow):
    rng = np.random.default_rng(0)
    columns, noise = rng.normal(size=(3000, 5)).astype("f4"), rng.normal(size=(3000, 1))
    truth = (columns[:, 0] > 0.5) * (columns[:, 1] > 0) * 1.5
    truth -= truth.mean()
    information = np.ones((3000, 1, 1))
    assert grow(columns, information, noise - noise.mean()) == []
    trees = Trees.of(grow(columns, information, truth[:, None] + noise))
    assert np.std(trees.effects(columns, 1)[:, 0] - truth) < 0.4 * truth.std()
    parts = np.zeros((3000, 5, 1), np.float32)
    trees.add_to(parts, columns, np.arange(5))
    assert parts[:, :2].std(axis=0).min() > 3 * parts[:, 2:].std(axis=0).max()
    assert trees.is_sound(5, 1)
    assert not trees.is_sound(1, 1)
    assert not replace(trees, right=0 * trees.right).is_sound(5, 1)


def test_an_interaction_with_no_main_effect_is_found():
    rng = np.random.default_rng(1)
    columns = rng.normal(size=(3000, 8)).astype("f4")
    truth = 0.3 * np.sign(columns[:, 2] * columns[:, 5])
    gradient = (truth + rng.normal(size=3000))[:, None]
    trees = Trees.of(find_thresholds(columns, np.arange(8), np.ones((3000, 1, 1)), gradient))
    assert np.corrcoef(trees.effects(columns, 1)[:, 0], truth)[0, 1] > 0.9


def test_no_outcome_bears_on_its_own_judgement():
    people, moves, _ = simulated(80, 6, spread=1)
    changed = moves.following.copy()
    changed[3:6] = 1 - changed[3:6]  # the first person's last three
    one, other = (
        judge([], people, replace(moves, following=each), STAKES, FINAL, np.array([0.1]), 1)
        for each in (moves.following, changed)
    )
    assert np.array_equal(one.gains[:4], other.gains[:4])
    assert not np.array_equal(one.gains[4:6], other.gains[4:6])


def test_counts_are_adjusted_for_who_got_the_action():
    rng, size = np.random.default_rng(0), 40_000
    keen = rng.random(size) < 0.5
    action = (rng.random(size) < np.where(keen, 0.9, 0.1)).astype(int)
    chance = np.where(keen, 0.7, 0.1)[:, None] + [0, 0.1]
    following = (rng.random(size) < chance[np.arange(size), action]).astype(int)
    zeros = np.zeros(size, int)
    moves = Occasions(zeros, zeros, zeros, zeros, action, following)
    # Forecasts that know of keenness, and nothing of the action.
    forecast = chance[:, [0, 0]]
    counts = whole_counts(adjusted_counts(1, zeros, moves, np.dstack([1 - forecast, forecast])))
    assert counts[0, 0].sum(axis=1).tolist() == np.bincount(action).tolist()
    assert counts[0, 0, :, 1] / counts[0, 0].sum(axis=1) == pytest.approx([0.4, 0.5], abs=0.01)
