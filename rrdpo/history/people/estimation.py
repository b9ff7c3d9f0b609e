"""Fitting the person model to a history, and bringing it up to date after a round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints, stream
from rrdpo.history.people.chain import Chain
from rrdpo.history.people.columns import CODES, CURVE, MAIN, Feature
from rrdpo.history.people.model import TIREDNESS, Forecasts, Occasions, PersonModel, Profiles
from rrdpo.history.people.own_effects import (
    covariance_equations,
    fitted_covariance,
    marginal_likelihood,
)
from rrdpo.history.people.past import tiredness, usual_columns
from rrdpo.history.people.shrinkage import Block, NormalEquations, shrunken_fit
from rrdpo.history.people.thresholds import find_thresholds
from rrdpo.history.people.trees import Trees, boost

# Passes over the history. Habit and lasting differences explain the same runs of states, and
# whichever is fitted first gives up its excess slowly. So the covariance starts moderate, joins
# late and moves by part of a step. Trees join once the rest has settled.
_PASSES, _COVARIANCE_FROM, _TREES_AT, _STEP = 8, 2, 5, 0.75
# People from whom the shared part is fitted. Beyond this its error is small beside a person's own.
_MOST_PEOPLE = 50_000
# How large each kind of term is likely to be before any data: at baseline, and in the effect of
# an action. Most curves are nearly straight. What an action does to later rounds' baselines counts
# several times over in its gain, so noise there is costly.
_LIKELY = {
    MAIN: (1.0, 1.0),
    CURVE: (0.3, 0.3),
    CODES: (0.15, 0.15),
    "record": (1.0, 0.3),
    "habit": (0.7, 0.3),
    "tiredness": (0.1, 0.5),
    "wear": (0.1, 1.5),
}
_BY_STATE = 0.4  # Whoever responds in one state mostly does so in the others.


def estimate(
    features: Sequence[Feature],
    people: Profiles,
    moves: Occasions,
    rewards: Floats,
    paid: Bools,
    final: Bools,
) -> PersonModel:
    """Alternate between people's tallies and the shared part. `people.tallies` is not read."""
    shape = (len(rewards), len(paid), len(rewards))
    counts = count_moves(moves, np.eye(len(rewards))[moves.following], shape)
    chain = Chain.of(counts, rewards, paid, final)
    usual = usual_columns(moves.state, moves.pasts, len(rewards))
    zeros = np.zeros((chain.depth, 2))
    model = PersonModel(
        features, chain, usual, fitted_covariance(chain), zeros, zeros, zeros, Trees.of([])
    )
    columns = model.passing_columns(moves.values, moves.state, moves.pasts)
    model = replace(model, passing=np.zeros((chain.depth, columns.shape[1])))
    expected: Floats = np.zeros((len(people.values), chain.depth))
    for number in range(_PASSES):
        people = replace(people, tallies=np.zeros_like(people.tallies))
        seen = model.follow(expected, people.tallies, moves, columns)
        model = replace(model, passing_equations=None, covariance_equations=None)
        if number >= _COVARIANCE_FROM:
            covariance = model.covariance
            model = _with_covariance(model, expected, moves, seen)
            model = replace(model, covariance=covariance + _STEP * (model.covariance - covariance))
        if number:
            matched = model.chain.matched(counts, count_moves(moves, seen.chances, shape))
            model = _with_passing(replace(model, chain=matched), columns, moves, seen)
        model = _with_steady(model, people, grow=number == _TREES_AT)
        expected = model.expected(people)
    return model


def absorb(model: PersonModel, people: Profiles, moves: Occasions) -> Forecasts:
    """Add transitions to people's tallies in place, with the model as it is."""
    columns = model.passing_columns(moves.values, moves.state, moves.pasts)
    return model.follow(model.expected(people), people.tallies, moves, columns)


def with_round(model: PersonModel, people: Profiles, moves: Occasions) -> PersonModel:
    """The model with what one more round says about passing effects and the covariance.

    It must be given the tallies from before that round.
    """
    moves = moves.take(_most_telling(model.chain.acted[moves.state, moves.action]))
    own = people.take(moves.person)
    moves = replace(moves, person=np.arange(len(moves.person)))
    columns = model.passing_columns(moves.values, moves.state, moves.pasts)
    expected = model.expected(own)
    seen = model.follow(expected, own.tallies, moves, columns)
    return _with_passing(_with_covariance(model, expected, moves, seen), columns, moves, seen)


def with_tallies(model: PersonModel, people: Profiles) -> PersonModel:
    """The model with the effects of steady features fitted afresh to everyone's tallies.

    Where only a sample is used, the trees are kept: new ones would see no more than they did.
    """
    acted = model.chain.acted.ravel()
    seen = np.flatnonzero(people.tallies[:, 0].any(axis=1))
    chosen = seen[_most_telling(people.tallies[seen, 0][:, acted].any(axis=1))]
    return _with_steady(model, people.take(chosen), grow=len(chosen) == len(seen))


def _most_telling(acted: Bools) -> Ints:
    """At most `_MOST_PEOPLE` rows. Paid actions are scarce, so up to half are kept for them."""
    order = stream(0, "most telling").permutation(len(acted))
    first = acted[order] & (acted[order].cumsum() <= _MOST_PEOPLE // 2)
    return np.sort(np.concatenate([order[first], order[~first]])[:_MOST_PEOPLE])


def count_moves(moves: Occasions, outcomes: Floats, shape: tuple[int, int, int]) -> Floats:
    """(S, A, S) sums of the transitions' (n, S) outcomes."""
    cell = moves.state.astype(np.int64) * shape[1] + moves.action
    sums = [np.bincount(cell, column, shape[0] * shape[1]) for column in outcomes.T]
    return np.array(sums, float).T.reshape(shape)


def _likely(chain: Chain) -> dict[str, Floats]:
    scale = np.where(chain.of_action & chain.by_state, _BY_STATE, 1)
    return {kind: np.take(sizes, chain.of_action) * scale for kind, sizes in _LIKELY.items()}


def _with_covariance(
    model: PersonModel, expected: Floats, moves: Occasions, seen: Forecasts
) -> PersonModel:
    gains = np.einsum(
        "nde,ne->nd", seen.covariances, model.chain.loadings[moves.state, moves.action]
    )
    shifts = seen.means - expected[moves.person]
    equations = covariance_equations(model.covariance, shifts, gains, seen.weights, seen.surprises)
    if model.covariance_equations is not None:
        equations += model.covariance_equations
    covariance = fitted_covariance(model.chain, equations)
    return replace(model, covariance=covariance, covariance_equations=equations)


def _with_passing(
    model: PersonModel, columns: Floats, moves: Occasions, seen: Forecasts
) -> PersonModel:
    loadings = model.chain.loadings[moves.state, moves.action].astype(np.float32)
    weighted = loadings * seen.weights[:, None].astype(np.float32)
    worn = tiredness(moves.pasts) * model.response(seen.means)
    columns = np.hstack([worn, columns], dtype=np.float32)
    effects = columns @ np.hstack([model.wear, model.passing]).T
    tilts = np.einsum("nd,nd->n", effects, loadings) + seen.surprises
    information = np.einsum("nd,ne->nde", weighted, loadings)
    equations = NormalEquations.of(columns, information, weighted * tilts[:, None])
    if model.passing_equations is not None:
        equations += model.passing_equations
    blocks = [Block("wear", 1, TIREDNESS)] * worn.shape[1] + model.passing_design.blocks
    coefficients, variances = shrunken_fit(
        equations, blocks, model.passing_variances, _likely(model.chain)
    )
    wear, passing = np.hsplit(coefficients, [worn.shape[1]])
    return replace(
        model, wear=wear, passing=passing, passing_variances=variances, passing_equations=equations
    )


def _with_steady(model: PersonModel, people: Profiles, grow: bool) -> PersonModel:
    """The regression, by generalised least squares. With `grow`, new trees for what it leaves."""
    chain, design, columns = model.chain, model.steady_design, model.steady_columns(people)
    main, sources = columns[:, design.is_main], design.sources[design.is_main]
    zeros = np.zeros((len(columns), chain.depth))
    information, gradient = marginal_likelihood(chain, model.covariance, zeros, people.tallies)
    gram = NormalEquations.of(columns, information, gradient).gram
    # The average person's: free at baseline, and likely much the same in all states for an action.
    constant = np.where(chain.of_action, np.where(chain.by_state, 0.3, 2), 10)

    def regressed(model: PersonModel, trees: Trees) -> tuple[PersonModel, Floats]:
        """The model with these trees and the regression beside them, and the gradient left."""
        left = gradient - np.einsum("nde,ne->nd", information, trees.effects(main, chain.depth))
        equations = NormalEquations(gram, (left.T @ columns).ravel())
        steady, variances = shrunken_fit(
            equations, design.blocks, model.steady_variances, _likely(chain), constant
        )
        left -= np.einsum("nde,ne->nd", information, columns @ steady.T)
        return replace(model, steady=steady, steady_variances=variances, trees=trees), left

    model, left = regressed(model, Trees.of([]) if grow else model.trees)
    if not grow:
        return model
    if grown := find_thresholds(main, sources, information, left):
        model, left = regressed(model, Trees.of(grown))
    return replace(model, trees=Trees.of(grown + boost(main, information, left)))
