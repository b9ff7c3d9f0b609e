"""A programme's history and weeks, with the same luck for every planner."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.programmes.populations import KINDS, RESTED, draw_population
from benchmarks.programmes.values import call_values

STATES = np.array(["lapsed", "engaged"])
ACTIONS = np.array(["none", "call"])
ABSENT = -1
SETTLING_WEEKS = 10  # Unrecorded, so that people's first states already reflect who they are.


@dataclass(frozen=True)
class Record:
    """All that a planner has seen, as (weeks, people). The last row is this week, uncalled yet."""

    states: np.ndarray
    calls: np.ndarray

    @property
    def present(self) -> np.ndarray:
        return np.flatnonzero(self.states[-1] != ABSENT)


Planner = Callable[[Record], np.ndarray]
"""Gives the numbers of the people to call this week."""


@dataclass(frozen=True)
class Outcome:
    """A played programme.

    Attributes:
        record: Up to the states that follow the last calls.
        expected_gain: Engaged weeks above calling nobody. Each call counts at its true expected
            worth if no other followed, which is unbiased by the performance difference lemma.
        weekly_reward: The number engaged after each week's calls.
    """

    record: Record
    expected_gain: float
    weekly_reward: np.ndarray


class Programme:
    """Each week 5% of people can be called, and about 1% leave and as many join.

    Args:
        kind: A key of `KINDS`.
        seed: Draws the population and all luck.
        weeks: The number of lists.
        leaving: The weekly chance of leaving when lapsed, and when engaged.
    """

    def __init__(
        self, kind: str, seed: int, weeks: int = 16, leaving: tuple[float, float] = (0.01, 0.01)
    ) -> None:
        people = KINDS[kind].people
        rng = np.random.default_rng([seed, list(KINDS).index(kind)])
        self.kind, self.seed, self.weeks, self.budget = kind, seed, weeks, people // 20
        self.history_weeks = KINDS[kind].history_weeks
        self.leaving = np.array(leaving)
        span = self.history_weeks + weeks
        newcomers = np.repeat(np.arange(1, span), round(people * self.leaving.mean()))
        self.joins = np.concatenate([np.zeros(people, int), newcomers])
        self.size = len(self.joins)
        self.population = draw_population(KINDS[kind], self.size, rng)
        self.features = self.population.features
        self.ids = np.array([f"p{number:05}" for number in rng.permutation(self.size)])
        self._luck, self._leaving_luck, call_luck = rng.random((3, span, self.size))
        self._past_calls = call_luck < self.population.past_call_rate
        state = before = rng.integers(2, size=self.size)
        for luck in rng.random((SETTLING_WEEKS, self.size)):
            chance = self.population.chances[np.arange(self.size), state, before, -1, 0]
            state, before = (luck < chance).astype(int), state
        self._first_states = state, before
        self._call_values = call_values(
            self.population.chances, np.zeros(weeks), self.leaving, act=False
        )

    def play(self, planner: Planner) -> Outcome:
        """Runs the history, then asks the planner for each week's calls."""
        everyone = np.arange(self.size)
        span = self.history_weeks + self.weeks
        states = np.full((span + 1, self.size), ABSENT)
        calls = np.zeros((span + 1, self.size), bool)
        state, before = self._first_states
        rest = np.full(self.size, RESTED - 1)
        present = self.joins == 0
        states[0, present] = state[present]
        gain = 0.0
        for week in range(span):
            if week < self.history_weeks:
                calls[week] = self._past_calls[week] & present
            else:
                called = planner(Record(states[: week + 1].copy(), calls[: week + 1].copy()))
                calls[week, called] = True
                if calls[week].sum() > self.budget or not present[called].all():
                    raise ValueError("The list is over budget, or names someone who is absent.")
                values = self._call_values[week - self.history_weeks, everyone, state, before, rest]
                gain += values[calls[week]].sum()
            chance = self.population.chances[everyone, state, before, rest, calls[week].astype(int)]
            stays = present & (self._leaving_luck[week] >= self.leaving[state])
            before = np.where(present, state, before)
            state = np.where(present, self._luck[week] < chance, state)
            rest = np.where(calls[week], 0, np.minimum(rest + 1, RESTED - 1))
            present = stays | (self.joins == week + 1)
            states[week + 1, present] = state[present]
        rewards = (states[self.history_weeks + 1 :] == 1).sum(axis=1)
        return Outcome(Record(states, calls), float(gain), rewards)

    def history(self) -> pd.DataFrame:
        """The table for `rrdpo.fit`: id, state, the features, week and action."""
        record = self.play(call_nobody).record
        week, person = np.nonzero(record.states[: self.history_weeks] != ABSENT)
        actions = ACTIONS[record.calls[week, person].astype(int)]
        return self._table(person, record.states[week, person]).assign(week=week, action=actions)

    def states_table(self, record: Record) -> pd.DataFrame:
        """This week's table for `act`: id, state and the features."""
        return self._table(record.present, record.states[-1, record.present])

    def _table(self, people: np.ndarray, states: np.ndarray) -> pd.DataFrame:
        table = pd.DataFrame({"id": self.ids[people], "state": STATES[states]})
        return table.join(self.features.iloc[people].reset_index(drop=True))


def call_nobody(record: Record) -> np.ndarray:
    return np.array([], int)


def situations(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Last week's state, and the weeks since a call less one, both as (weeks, people).

    In someone's first week their present state stands in for last week's.
    """
    before = np.vstack([record.states[:1], record.states[:-1]])
    rest = np.full(record.states.shape, RESTED - 1)
    for week in range(1, len(rest)):
        rest[week] = np.where(record.calls[week - 1], 0, np.minimum(rest[week - 1] + 1, RESTED - 1))
    return np.where(before == ABSENT, record.states, before), rest
