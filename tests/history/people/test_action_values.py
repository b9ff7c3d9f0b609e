"""The dynamic programme, against a search of every future."""

from dataclasses import replace

import numpy as np
import pytest

from rrdpo.history.people.action_values import Prospects, Stakes, action_gains, clearing_prices
from rrdpo.history.people.past import COUNT, LOAD, SINCE, later_pasts, tiredness
from rrdpo.history.people.stored import StoredModel

COSTS = np.array([[0.0], [1], [2]])


@pytest.mark.parametrize("cooldown", [0, 2])
@pytest.mark.parametrize("past", [[-1, 10_000, 0, 0], [2, 2, 0.4, 3]])
def test_gains_are_those_of_the_best_later_actions(fitted, cooldown, past):
    rng, model = np.random.default_rng(0), StoredModel.of(fitted[1].document).model
    passing, wear = (rng.normal(0, 0.2, each.shape) for each in (model.passing, model.wear))
    wear[:, 1] = passing[:, -sum(model.features[3].widths.values()) :] = 0
    model = replace(model, passing=passing, wear=wear)
    bonuses = np.zeros((4, 3))
    bonuses[2, 1], bonuses[0, 2], bonuses[3, 1:] = -np.inf, 0.05, -np.inf
    stakes = Stakes(np.array([0, 0.5, 1, 0]), COSTS, bonuses, np.array([0, 0, cooldown]), 0.9)
    means, values = rng.normal(0, 0.7, (1, model.chain.depth)), np.zeros((1, 5), np.float32)
    covariances, price = 0.2 * np.eye(model.chain.depth)[None], 0.02

    def value_of(state, pasts, action, rounds):
        states, loadings = np.array([state]), model.chain.loadings[state, action]
        effects = means + model.passing_columns(values, states, pasts) @ passing.T
        effects += tiredness(pasts) @ wear.T * model.response(means)
        variance = loadings @ covariances @ loadings
        chances = model.chain.predict(states, np.array([action]), effects @ loadings, variance)[0]
        later = later_pasts(pasts, states, np.array([action > 0]), np.ones(1))
        later[:, [LOAD, COUNT]] = pasts[:, [LOAD, COUNT]]  # as the programme holds them
        ahead = stakes.rewards + 0.9 * np.array([best(k, later, rounds - 1) for k in range(4)])
        return bonuses[state, action] + chances[0] @ ahead

    def best(state, pasts, rounds):
        actions = [a for a in range(3) if pasts[0, SINCE] > stakes.cooldowns[a]] if rounds else []
        return max((value_of(state, pasts, a, rounds) - price * a for a in actions), default=0)

    pasts = np.array([past], np.float32)
    people = Prospects.of(model, (means, covariances), values, np.array([1]), pasts)
    searched = np.array([[value_of(state, pasts, a, 3) for a in range(3)] for state in range(3)])
    found = action_gains(model, stakes, people, np.array([price]), 3)[0, :3]
    assert found == pytest.approx(searched - searched[:, :1], abs=1e-5)


def test_prices_clear_each_budget():
    gains = np.random.default_rng(0).random((1000, 3)) * [0, 1, 1]
    costs, budget = np.array([[0.0, 0], [1, 0], [0, 2]]), np.array([100, 60])
    chosen = (gains - costs @ clearing_prices(gains, costs, budget)).argmax(axis=1)
    assert costs[chosen].sum(axis=0) == pytest.approx(budget, abs=2)
    assert clearing_prices(gains, costs, 100 * budget) == pytest.approx(0, abs=1e-6)
