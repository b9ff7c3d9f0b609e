"""A record as the peers read it: one row for each move from a week to the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.programmes.simulation import ABSENT, Record, situations

REFIT_WEEKS = 4  # For the peers whose fits are slow.


@dataclass(frozen=True)
class Transitions:
    week: np.ndarray
    person: np.ndarray
    state: np.ndarray
    before: np.ndarray
    rest: np.ndarray
    call: np.ndarray
    engaged: np.ndarray
    """In the next week."""

    @classmethod
    def of(cls, record: Record) -> "Transitions":
        states = record.states
        seen = np.nonzero((states[:-1] != ABSENT) & (states[1:] != ABSENT))
        before, rest = situations(record)
        calls = record.calls[seen].astype(int)
        return cls(*seen, states[seen], before[seen], rest[seen], calls, states[1:][seen])

    def where(self, kept: np.ndarray) -> "Transitions":
        return Transitions(*(column[kept] for column in vars(self).values()))

    def counts(self, size: int) -> np.ndarray:
        """By (person, state, action, next state)."""
        cell = np.ravel_multi_index(
            (self.person, self.state, self.call, self.engaged), (size, 2, 2, 2)
        )
        return np.bincount(cell, minlength=8 * size).reshape(size, 2, 2, 2)


def encoded(features: pd.DataFrame) -> np.ndarray:
    """Standardised numbers, logged where they are skewed, and centred indicators of categories."""
    numbers = features.select_dtypes("number").astype(float)
    skewed = numbers.columns[(numbers.min() > 0) & (numbers.skew() > 1.2)]
    numbers[skewed] = np.log(numbers[skewed])
    categories = pd.get_dummies(features.drop(columns=numbers.columns), dtype=float)
    return np.hstack([(numbers - numbers.mean()) / numbers.std(), categories - categories.mean()])
