"""Planners that rank people by what a call is worth: the yardsticks, and the peers' last step."""

from collections.abc import Callable

import numpy as np

from benchmarks.programmes.populations import RESTED
from benchmarks.programmes.simulation import Planner, Programme, Record, situations
from benchmarks.programmes.values import call_values

Model = Callable[[Record], np.ndarray]
"""Estimates the chances of those who are present, shaped as in `Population`."""

# More of either hardly moves the all-knowing planner's gain.
_PRICE_PASSES, _PRICE_SAMPLE = 3, 1000


def lottery(programme: Programme) -> Planner:
    rng = np.random.default_rng(programme.seed)
    return lambda record: rng.choice(record.present, programme.budget, replace=False)


def all_knowing(programme: Programme) -> Planner:
    """Knows everyone's chances, but neither their luck nor who will join."""
    return lagrangian(programme, lambda record: programme.population.chances[record.present])


def lagrangian(programme: Programme, model: Model) -> Planner:
    """Calls those who gain most, if later calls can be had at prices that clear the budget."""
    prices = np.zeros(programme.weeks)

    def plan(record: Record) -> np.ndarray:
        week = len(record.states) - 1 - programme.history_weeks
        chances, present = model(record), record.present
        before, rest = situations(record)
        now = record.states[-1, present], before[-1, present], rest[-1, present]
        sample = slice(None, None, max(1, len(present) // _PRICE_SAMPLE))
        for _ in range(_PRICE_PASSES * (1 if week else 3)):
            gains = call_values(chances[sample], prices[week:], programme.leaving)
            clearing = _clearing_prices(
                gains,
                chances[sample],
                tuple(each[sample] for each in now),
                programme.budget / len(present),
            )
            prices[week:] = (prices[week:] + clearing) / 2
        gains = call_values(chances, prices[week:], programme.leaving)[0]
        return best(programme, record, gains[np.arange(len(present)), *now])

    return plan


def best(programme: Programme, record: Record, scores: np.ndarray) -> np.ndarray:
    """Those present with the highest scores. A lottery breaks ties."""
    order = np.random.default_rng([programme.seed, len(record.states)]).permutation(len(scores))
    return record.present[order[np.argsort(-scores[order], kind="stable")[: programme.budget]]]


def _clearing_prices(
    values: np.ndarray, chances: np.ndarray, now: tuple[np.ndarray, ...], share: float
) -> np.ndarray:
    """The value of each week's last call, along one simulated future."""
    rng = np.random.default_rng(0)
    people = np.arange(len(chances))
    state, before, rest = now
    prices = np.zeros(len(values))
    for week, table in enumerate(values):
        gains = table[people, state, before, rest]
        chosen = np.argsort(-gains)[: round(share * len(people))]
        prices[week] = max(gains[chosen[-1]], 0)
        called = np.zeros(len(people), int)
        called[chosen] = 1
        engaged = rng.random(len(people)) < chances[people, state, before, rest, called]
        state, before = engaged.astype(int), state
        rest = np.where(called, 0, np.minimum(rest + 1, RESTED - 1))
    return prices
