"""The person model's shared part, which names nobody, and what it predicts.

A person's effects are the sum of three terms: what their steady features lead one to expect, a
random effect of their own, and what passes (their recent past, and features that change).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.history.people.chain import Chain
from rrdpo.history.people.columns import Design, Feature
from rrdpo.history.people.own_effects import posterior
from rrdpo.history.people.past import by_position, past_columns, past_widths, tiredness
from rrdpo.history.people.shrinkage import Block, NormalEquations
from rrdpo.history.people.trees import Trees

# Sources of effects that are not the user's features, counted from the end.
RECORD, HABIT, TIREDNESS = -3, -2, -1
_OTHER_SOURCES = ("own record", "last round's state", "recent actions")
_CHUNK = 50_000  # people whose columns are held at once


class Rows:
    """A dataclass of arrays that share their first axis."""

    def take(self, which: Array | slice) -> Self:
        return type(self)(*(values[which] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class Profiles(Rows):
    """What lasts about each person."""

    values: Floats  # (n, F): the latest of each feature
    first_state: Ints  # tells something of those who have no other record
    tallies: Floats  # see `own_effects`


@dataclass(frozen=True, eq=False)
class Occasions(Rows):
    """People in some rounds, sorted by person and time. Each is a transition, once it is over."""

    person: Ints
    values: Floats  # (n, F) as they were then
    pasts: Floats
    state: Ints
    action: Ints
    following: Ints


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Each transition as it looked from the person's earlier ones."""

    means: Floats  # (n, D) lasting effects
    covariances: Floats  # (n, D, D)
    chances: Floats  # (n, S)
    weights: Floats  # the information in the outcome about the tilt's mean
    surprises: Floats  # the outcome's residual, as a tilt


@dataclass(frozen=True, eq=False)
class PersonModel:
    features: Sequence[Feature]
    chain: Chain
    usual_past: Floats
    covariance: Floats  # (D, D) of people's own effects
    steady: Floats  # (D, C) coefficients
    passing: Floats
    wear: Floats  # (D, 2) coefficients of `tiredness` times a person's `response`
    trees: Trees
    # What the next fit starts from.
    steady_variances: Floats | None = None
    passing_variances: Floats | None = None
    passing_equations: NormalEquations | None = None
    covariance_equations: NormalEquations | None = None

    @cached_property
    def steady_design(self) -> Design:
        first = Block("record", len(self.usual_past), RECORD)
        return Design(self.features, False, [Block("record", 1, RECORD), first])

    @cached_property
    def passing_design(self) -> Design:
        previous, *others = past_widths(len(self.usual_past)).values()
        blocks = [Block("tiredness", width, TIREDNESS) for width in others]
        return Design(self.features, True, [Block("habit", previous, HABIT), *blocks])

    @cached_property
    def _steady_trees(self) -> Trees:
        """To read `steady_columns` in place: copying the main ones costs more than the trees do."""
        return self.trees.reading(np.flatnonzero(self.steady_design.is_main))

    def is_sound(self) -> bool:
        """Whether the arrays fit together, which compiled code takes on trust."""
        (n_states, n_actions, depth), steady = self.chain.loadings.shape, self.steady_design
        shapes = [
            (self.chain.base, (n_states, n_actions, n_states)),
            (self.chain.scores, (n_states,)),
            (self.usual_past, (n_states, sum(past_widths(n_states).values()))),
            (self.covariance, (depth, depth)),
            (self.steady, (depth, len(steady.sources))),
            (self.passing, (depth, len(self.passing_design.sources))),
            (self.wear, (depth, 2)),
        ]
        fit = all(array.shape == shape and np.isfinite(array).all() for array, shape in shapes)
        return fit and self.trees.is_sound(int(steady.is_main.sum()), depth)

    def steady_columns(self, people: Profiles) -> Floats:
        n_states = len(self.usual_past)
        first = np.hstack([np.ones((n_states + 1, 1)), np.eye(n_states + 1, n_states)])
        first[:-1, 1:] -= 1 / n_states  # The last row is for those whose state is not yet known.
        return self.steady_design.columns(first[people.first_state], people.values)

    def passing_columns(self, values: Floats, states: Ints, pasts: Floats) -> Floats:
        return self.passing_design.columns(past_columns(states, pasts, self.usual_past), values)

    def response(self, effects: Floats) -> Floats:
        """(n, 1): how much more than the average person these people respond to a paid action."""
        shared = self.chain.of_action.argmax()
        return effects[:, shared, None] - self.steady[shared, 0]

    def steady_parts(self, people: Profiles) -> Floats:
        """(n, sources, D): what each feature adds to the expected effects."""
        design, columns = self.steady_design, self.steady_columns(people)
        parts = np.zeros((len(columns), len(self.features) - RECORD, self.chain.depth), "f4")
        design.add_to(parts, columns, self.steady)
        self._steady_trees.add_to(parts, columns, design.sources.astype(np.int64))
        return parts

    def expected(self, people: Profiles) -> Floats:
        """(n, D) effects, from steady features alone."""
        steady, trees = self.steady.T.astype(np.float32), self._steady_trees
        tables = (self.steady_columns(people.take(some)) for some in chunks(len(people.values)))
        return np.concatenate(
            [each @ steady + trees.effects(each, self.chain.depth) for each in tables]
        )

    def follow(
        self, expected: Floats, tallies: Floats, moves: Occasions, columns: Floats
    ) -> Forecasts:
        """Forecast each transition in turn, and add it to the person's `tallies` in place.

        `columns` are the transitions' `passing_columns`.
        """
        chain, size = self.chain, len(moves.person)
        passing, wear = columns @ self.passing.T, tiredness(moves.pasts) @ self.wear.T
        seen = Forecasts(
            np.empty((size, chain.depth)),
            np.empty((size, chain.depth, chain.depth), np.float32),
            np.empty((size, len(chain.scores)), np.float32),
            *np.empty((2, size)),
        )
        for rows in by_position(moves.person):
            who, state, action = moves.person[rows], moves.state[rows], moves.action[rows]
            means, covariances = posterior(chain, self.covariance, expected[who], tallies[who])
            loadings = chain.loadings[state, action]
            tilt = np.einsum("nd,nd->n", means, loadings)
            variance = np.einsum(
                "nd,nd->n", np.einsum("nde,ne->nd", covariances, loadings), loadings
            )
            now = passing[rows] + wear[rows] * self.response(means)
            whole = tilt + np.einsum("nd,nd->n", now, loadings)
            chances, slope = chain.predict(state, action, whole, variance)
            score = chances @ chain.scores
            weight = slope**2 / np.maximum(chances @ chain.scores**2 - score**2, slope)
            surprise = (chain.scores[moves.following[rows]] - score) / slope
            # The noise of the outcome is what the doubt about the tilt does not explain.
            information = weight / np.maximum(1 - weight * variance, 0.2)
            cell = state * chain.base.shape[1] + action
            tallies[who, 0, cell] += information
            tallies[who, 1, cell] += information * (tilt + surprise)
            seen.means[rows], seen.covariances[rows] = means, covariances
            seen.chances[rows], seen.weights[rows], seen.surprises[rows] = chances, weight, surprise
        return seen


def source_names(features: Sequence[Feature]) -> list[str]:
    return [*(each.name for each in features), *_OTHER_SOURCES]


def chunks(size: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, max(size, 1), _CHUNK)]
