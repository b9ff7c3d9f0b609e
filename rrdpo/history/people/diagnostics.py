"""What the person model found, as totals that identify nobody."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.history.people.action_values import Stakes
from rrdpo.history.people.columns import Feature
from rrdpo.history.people.held_out import FOLDS, Judgements
from rrdpo.history.people.model import Occasions

_BANDS = (0.0, 0.1, 0.25, 0.5, 1.0)  # of the ranking, from the top
_FIRST = 0.25  # "those ranked first", in the one comparison that is tested
_FEWEST = 20  # transitions with the action, and without, below which a band shows nothing
_LEVEL = float(ndtri(0.975))
# A feature that removes this much of the doubt about the next state is suspect. In programmes, the
# present state itself seldom does so much.
_GIVEAWAY = 0.5
_BINS = 20
_NEARLY_ALL = 0.95  # of a column's changes: a few are corrections, made at any time


def responses_by_rank(moves: Occasions, judged: Judgements, stakes: Stakes) -> list[Record]:
    """For each paid action, its held-out effect on the next reward in bands of the ranking."""
    predicted = judged.chances @ stakes.rewards
    # A plan without the model knows which states gain most. And a fold's model expects most where
    # that fold, which it lacks, did worst. So each state of each fold is ranked by itself.
    strata = moves.state.astype(np.int64) * FOLDS + judged.fold
    return [
        _responses(int(action), moves, judged.gains[..., action], strata, predicted, stakes)
        for action in np.flatnonzero(stakes.paid)
    ]


def _responses(
    action: int, moves: Occasions, gains: Floats, strata: Ints, predicted: Floats, stakes: Stakes
) -> Record:
    rows, passive = np.arange(len(gains)), stakes.passive
    residuals = stakes.rewards[moves.following] - predicted[rows, moves.action]
    gains = gains[rows, moves.state]
    known = np.flatnonzero(np.isfinite(gains))
    ranked = known[np.lexsort((-gains[known], strata[known]))]
    strata = strata[ranked]
    places = (np.arange(len(ranked)) - strata.searchsorted(strata)) / np.bincount(strata)[strata]

    def band(start: float, end: float) -> Record | None:
        own = ranked[(start <= places) & (places < end)]
        given, not_given = (residuals[own][moves.action[own] == a] for a in (action, passive))
        if min(len(given), len(not_given)) < _FEWEST:
            return None
        expected = float((predicted[own, action] - predicted[own, passive]).mean())
        error = np.sqrt(sum(each.var(ddof=1) / len(each) for each in (given, not_given)))
        return {
            "from": start,
            "to": end,
            "actions": len(given),
            "predicted": expected,
            "effect": expected + float(given.mean() - not_given.mean()),
            "margin": _LEVEL * float(error),
        }

    first, rest, lead = band(0, _FIRST), band(_FIRST, 1), None
    if first and rest:
        margin = float(np.hypot(first["margin"], rest["margin"]))
        lead = {"effect": first["effect"] - rest["effect"], "margin": margin}
    bands = [each for ends in pairwise(_BANDS) if (each := band(*ends))]
    return {"action": action, "bands": bands, "lead": lead}


def giveaways(features: Sequence[Feature], moves: Occasions, n_states: int) -> list[str]:
    """The features that all but tell the next state, as one filled in afterwards would."""
    known = np.unique(moves.state * (moves.action.max() + 1) + moves.action, return_inverse=True)[1]
    return [
        feature.name
        for feature, values in zip(features, moves.values.T, strict=True)
        if _tells(feature, values, known, moves.following, n_states)
    ]


def records_of_actions(features: Sequence[Feature], moves: Occasions, paid: Bools) -> list[str]:
    """The features that seem to describe the round's own action, such as a call's length."""
    served, same_person = paid[moves.action], np.diff(moves.person) == 0
    names = []
    for feature, values in zip(features, moves.values.T, strict=True):
        # Blanks are carried forward, so what is noted only during an action changes only then.
        changed = same_person & (values[1:] != values[:-1]) & ~np.isnan(values[1:])
        noted = changed.sum() >= _FEWEST and served[1:][changed].mean() > _NEARLY_ALL
        if (noted and served.mean() < 0.5) or (
            feature.changes and _tells(feature, values, moves.state, served.astype(np.int64), 2)
        ):
            names.append(feature.name)
    return names


def _tells(feature: Feature, values: Floats, known: Ints, outcomes: Ints, kinds: int) -> bool:
    """Whether the values all but give away the outcomes, beyond what is `known` already."""
    edges = np.unique(values[~np.isnan(values)])
    if feature.kind != "category" and len(edges) > _BINS:
        edges = np.nanquantile(values, np.linspace(0, 1, _BINS))
    cells = known.astype(np.int64) * (len(edges) + 1) + np.searchsorted(edges, values)
    left, doubt = (_held_out_loss(each, outcomes, kinds) for each in (cells, known))
    return left < (1 - _GIVEAWAY) * doubt


def _held_out_loss(cells: Ints, outcomes: Ints, kinds: int) -> float:
    """The log loss of predicting each outcome from the others in its cell."""
    both = cells * kinds + outcomes
    same, others = np.bincount(both)[both] - 1, np.bincount(cells)[cells] - 1
    return float(-np.log((same + 0.5) / (others + 0.5 * kinds)).mean())
