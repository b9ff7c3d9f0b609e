"""The reward that a plan has added, from plain arrays.

Until someone is first served the plan has done nothing to them, so they enter the comparison only
then, and a control person when they would have been. From there on all their rewards count, which
takes in what a service carries into later rounds. On each side the forecast of those rewards is
subtracted, and the control group's remainder is scaled up to the size of the other side.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.deployment.effect.forecast import Forecast, padded
from rrdpo.deployment.effect.matching import entry_chances
from rrdpo.deployment.effect.repeated_intervals import critical_value, spent_by

# A few control people may happen to agree. Their variance is pooled with this many people's worth
# of the other side's.
_BORROWED_PEOPLE = 8


@dataclass(frozen=True)
class ObservedRound:
    """The N people of one round. Whoever is absent earns nothing in it."""

    round: int
    people: Ints  # (N,) numbers from 0 that stay with a person, given out as they arrive
    control: Bools
    rewards: Floats  # known before this round's actions
    covariates: Floats  # (N, K) anything else known by then; K is the same in every round
    cohorts: Ints
    scores: Floats
    served: Bools


@dataclass(frozen=True)
class Estimate:
    """The total added up to a round. It uses nothing from later rounds."""

    round: int
    estimate: float
    margin: float  # half of the interval's width
    standard_error: float

    @property
    def low(self) -> float:
        return self.estimate - self.margin

    @property
    def high(self) -> float:
        return self.estimate + self.margin


def estimate_effect(rounds: Iterable[ObservedRound], planned: int) -> Iterator[Estimate]:
    """An estimate for each round by which either side has had two people.

    Args:
        rounds: From the one in which the control group was drawn.
        planned: The number of rounds over which the intervals are to be narrowest.
    """
    # For each person: the part of them that has entered, its sum over the rounds, and their
    # rewards since then above the forecast.
    entered, exposure, surplus = np.zeros((3, 0))
    control: Bools = np.zeros(0, bool)
    forecast, critical, spent, first = None, None, 0.0, 0
    for seen in rounds:
        if forecast is None:
            forecast, first = Forecast(seen.covariates.shape[1]), seen.round
        people = seen.people
        size = max(len(control), int(people.max(initial=-1)) + 1)
        control, entered, earlier = (padded(each, size) for each in (control, entered, surplus))
        control[people] = seen.control
        exposure = padded(exposure, size) + entered
        surplus = earlier - forecast.advance(size, people, seen.rewards, seen.covariates)
        surplus[people] += entered[people] * seen.rewards

        if min(control.sum(), (~control).sum()) >= 2:
            sides = _Sides(control, float(entered[control].sum()))
            covariance = sides.covariance(np.stack([earlier, surplus]), exposure)
            error, margin = float(np.sqrt(max(covariance[1, 1], 0))), 0.0
            if error > 0:
                correlation = covariance[0, 1] / (np.sqrt(max(covariance[0, 0], 0)) * error or 1)
                allowed = spent_by(seen.round - first, planned)
                critical, spent = critical_value(allowed - spent, critical, correlation), allowed
                margin = error * float(stdtrit(sides.degrees_of_freedom, ndtr(critical)))
            yield Estimate(seen.round, sides.difference(surplus), margin, error)

        waiting = ~seen.control & (entered[people] == 0)
        chances = entry_chances(seen.cohorts, seen.scores, seen.served, seen.control, waiting)
        entering = (1 - entered[people]) * chances
        entered[people] += entering
        forecast.enter(people, entering, seen.served)


def degrees_of_freedom(smaller_side: float, entered_control: float) -> float:
    """Of the variance, which rests on the control people who entered and on some borrowed ones."""
    return min(entered_control + _BORROWED_PEOPLE, 2 * smaller_side) - 1


@dataclass(frozen=True)
class _Sides:
    """Neyman's comparison of the two sides, as a total over those whom the plan may serve."""

    control: Bools
    entered_control: float

    @property
    def degrees_of_freedom(self) -> float:
        people = min(self.control.sum(), (~self.control).sum())
        return degrees_of_freedom(int(people), self.entered_control)

    def difference(self, values: Floats) -> float:
        others = values[~self.control]
        return float(others.sum() - len(others) * values[self.control].mean())

    def covariance(self, values: Floats, exposure: Floats) -> Floats:
        """Of the differences in the rows of `values`.

        Among those who may be served, what grows with `exposure` is the effect and not noise: the
        budget fixes how many are served.
        """
        own = np.cov(values[:, self.control])
        joint = np.cov(values[:, ~self.control], exposure[~self.control])
        others, shared = joint[:-1, :-1], joint[-1, :-1]
        if joint[-1, -1] > 0 and (exposure[~self.control] > 0).sum() > _BORROWED_PEOPLE:
            others = others - np.outer(shared, shared) / joint[-1, -1]
        borrowed = _BORROWED_PEOPLE / (_BORROWED_PEOPLE + self.entered_control)
        own += borrowed * (others - own)
        size = (~self.control).sum()
        return np.asarray(size * others + size**2 * own / self.control.sum())
