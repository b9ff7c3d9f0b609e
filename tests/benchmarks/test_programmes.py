"""The benchmark's yardsticks, which every figure about people rests on."""

import numpy as np
import pytest

from benchmarks.programmes.planners import all_knowing, lottery
from benchmarks.programmes.simulation import Programme, call_nobody
from benchmarks.programmes.values import call_values


def test_a_calls_value_is_that_of_plain_recursion():
    chances = np.random.default_rng(0).random((1, 2, 2, 4, 2))
    prices, leaving = np.array([0.1, 0.3, 0.05, 0.2]), np.array([0.2, 0.05])

    def after(week, state, before, rest, call):
        chance = chances[0, state, before, rest, call]
        rest = 0 if call else min(rest + 1, 3)
        ends = [following + value(week + 1, following, state, rest) for following in (0, 1)]
        return (1 - leaving[state]) * np.dot([1 - chance, chance], ends)

    def value(week, *situation):
        if week == len(prices):
            return 0
        return max(after(week, *situation, call) - call * prices[week] for call in (0, 1))

    values = call_values(chances, prices, leaving)[0, 0]
    for situation in np.ndindex(values.shape):
        expected = after(0, *situation, 1) - after(0, *situation, 0)
        assert values[situation] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("make", [lottery, all_knowing])
def test_the_expected_gain_is_what_is_gained_on_average(make):
    expected, realised = np.zeros((2, 8))
    for seed in range(8):
        programme = Programme("habits", seed, weeks=8, leaving=(0.08, 0.01))
        outcome = programme.play(make(programme))
        expected[seed] = outcome.expected_gain
        realised[seed] = (outcome.weekly_reward - programme.play(call_nobody).weekly_reward).sum()
    assert realised.mean() == pytest.approx(expected.mean(), rel=0.06)
