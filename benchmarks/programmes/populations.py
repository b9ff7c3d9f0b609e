"""The eight kinds of population: registration data, and the true chances behind them.

A seed draws the people and also the coefficients, so no two programmes of a kind are the same.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

RESTED = 4  # A call this many weeks ago, or more, no longer tires anyone.
DISTRICTS = ["coast", "hills", "north", "river", "town"]


@dataclass(frozen=True)
class Kind:
    """What a kind of programme is made of. Spreads are standard deviations of log-odds."""

    description: str
    by_district: float = 0.25
    by_features: float = 0.0
    hidden: float = 0.0
    habits: bool = False
    thresholds: bool = False
    targeted: bool = False
    noise_columns: int = 0
    people: int = 4000
    history_weeks: int = 12


KINDS = {
    "alike": Kind("alike within a district", by_district=0.5),
    "features": Kind("differ by registration data", by_features=0.7),
    "record": Kind("differ in ways that only their record shows", hidden=0.9),
    "habits": Kind("have habits, and tire of calls", by_features=0.7, hidden=0.3, habits=True),
    "thresholds": Kind("respond by thresholds and interactions", by_features=0.7, thresholds=True),
    "targeted": Kind("were called according to a feature", by_features=0.7, targeted=True),
    "thin": Kind("have a thin history", by_features=0.7, hidden=0.3, people=600, history_weeks=4),
    "noise": Kind("have 20 more columns of pure noise", by_features=0.7, noise_columns=20),
}


@dataclass(frozen=True)
class Population:
    """Everyone who is ever in a programme.

    Attributes:
        features: One row for each person.
        chances: Of being engaged next week, by (person, state, last week's state, weeks since
            the last call less one, action).
        past_call_rate: Each person's weekly chance of a call during the history.
    """

    features: pd.DataFrame
    chances: np.ndarray
    past_call_rate: np.ndarray


def draw_population(kind: Kind, size: int, rng: np.random.Generator) -> Population:
    features = _registration_data(size, rng)
    columns = _standardised(features)
    district = pd.Categorical(features["district"], DISTRICTS).codes

    def trait() -> np.ndarray:
        by_features = (_stepped if kind.thresholds else _linear)(columns, rng)
        return (
            kind.by_district * _standard(rng.normal(size=len(DISTRICTS)))[district]
            + kind.by_features * by_features
            + kind.hidden * rng.normal(size=size)
        )

    keenness, loyalty, response = trait(), trait(), trait()
    uncalled = np.stack(
        [
            rng.uniform(-2.0, -1.2) + 0.8 * keenness - 0.4 * loyalty,
            rng.uniform(0.9, 1.7) + 0.8 * keenness + 0.4 * loyalty,
        ],
        axis=1,
    )
    # A call does more for the lapsed, and puts a few people off.
    lift = np.maximum(rng.uniform(0.8, 1.2) + response, -0.3)[:, None] * [1, rng.uniform(0.4, 0.8)]
    habit = np.array([-0.5, 0.5]) * kind.habits
    freshness = np.array([0.2, 0.5, 0.8, 1.0]) if kind.habits else np.ones(RESTED)
    log_odds = (
        uncalled[:, :, None, None, None]
        + habit[:, None, None]
        + lift[:, :, None, None, None] * freshness[:, None] * [0, 1]
    )

    rate = np.full(size, 0.1)
    if kind.targeted:
        # Staff favoured people by the column that best tells who stays engaged anyway.
        telling = max(columns, key=lambda column: abs(column @ keenness))
        rate = expit(-2.8 + 1.4 * telling * np.sign(telling @ keenness))
    for number in range(kind.noise_columns):
        noise = rng.normal(size=size).round(2) if number % 4 else rng.choice(list("abcdef"), size)
        features[f"extra_{number}"] = noise
    return Population(features, expit(log_odds), rate)


def _registration_data(size: int, rng: np.random.Generator) -> pd.DataFrame:
    means = rng.normal(size=size)  # Makes schooling, income and the phone go together.
    own_phone = rng.random(size) < expit(0.4 + means)
    return pd.DataFrame(
        {
            "district": rng.choice(DISTRICTS, size, p=rng.dirichlet(np.full(len(DISTRICTS), 12))),
            "age": (17 + rng.gamma(4, 2.5, size)).round(),
            "schooling": np.clip(8 + 2 * means + rng.normal(0, 3, size), 0, 17).round(),
            "income": np.exp(8 + 0.3 * means + rng.normal(0, 0.4, size)).round(-1),
            "children": rng.poisson(1.3, size),
            "phone": np.where(own_phone, "own", rng.choice(["family", "neighbour"], size)),
            "language": rng.choice(["first", "second", "third"], size, p=[0.55, 0.3, 0.15]),
        }
    )


def _standardised(features: pd.DataFrame) -> np.ndarray:
    """The forms in which the columns act, as (columns, people)."""
    columns = [
        features["age"],
        features["schooling"],
        np.log(features["income"]),
        features["children"],
        features["phone"] == "own",
        features["language"] == "second",
    ]
    return np.array([_standard(column.to_numpy(float)) for column in columns])


def _linear(columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    weights = rng.permutation([1.0, 0.6, 0.4, 0.2, 0, 0]) * rng.choice([-1, 1], len(columns))
    return _standard(weights @ columns)


def _stepped(columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A band of one number, a threshold that counts only in one category, and a crossing."""
    first, second, third, fourth = columns[rng.permutation(4)]
    one, other = columns[4 + rng.permutation(2)] > 0
    low = rng.uniform(-0.9, -0.3)
    terms = [
        (first > low) & (first < low + 1.2),
        (second > rng.uniform(-0.5, 0.5)) & one,
        (third > rng.uniform(-0.5, 0.5)) ^ other,
        fourth > rng.uniform(0.3, 1.0),
    ]
    return _standard(([1, 1.2, 0.8, 0.5] * rng.choice([-1, 1], 4)) @ np.array(terms, float))


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
