"""Sharp thresholds and two-way interactions, found by trying them all.

Boosting splits on one column at a time, so it is slow to find an interaction whose columns do
nothing alone. Here every step, and every product of two steps, is a candidate for one more term.
The term is their average under the posterior (a single-effect regression: Wang et al. 2020), which
allows for the number that were tried. Terms are added while the data favour one over none.
"""

import numpy as np
from scipy.special import expit, logsumexp

from rrdpo.common.arrays import Floats, Ints
from rrdpo.history.people.trees import Tree

_MOST_CUTS, _MOST_STEPS = 15, 200  # for one column, and in all: the time grows with their square
_RAREST = 0.03  # share of people on the smaller side of a step
_MOST_TERMS = 10
_KEPT = 6  # candidates of a term's posterior, which is nearly all of it
_NEGLIGIBLE = 1e-3  # a height in log-odds that is not worth a tree
# Prior spreads in log-odds: of a step's height, and of the difference that a second makes to it.
_STEP_SPREAD, _PAIR_SPREAD = 0.5, 1.0


def find_thresholds(
    columns: Floats, sources: Ints, information: Floats, gradient: Floats
) -> list[tuple[int, Tree]]:
    """Pairs of an effect and a tree of depth two. The arguments are as for `trees.boost`."""
    column, cut = _cuts(columns)
    # The first step is passed by everyone, so that its products are the single steps.
    above = np.column_stack([np.ones(len(columns), bool), columns[:, column] > cut])
    column, cut, source = (
        np.append(0, column),
        np.append(-np.inf, cut),
        np.append(-1, sources[column]),
    )
    one, other = np.nonzero(np.triu(source[:, None] != source))
    single = one == 0
    variance = np.where(single, _STEP_SPREAD, _PAIR_SPREAD) ** 2
    prior = -np.log(2 * np.where(single, single.sum(), (~single).sum()).clip(1))
    gradient, found = gradient.copy(), []
    for effect in range(gradient.shape[1] if len(one) else 0):
        rows = np.flatnonzero(information[:, effect, effect] > 1e-6)
        weights = information[rows, effect, effect].astype(np.float32)
        shares = np.append(0, weights @ above[rows, 1:] / max(weights.sum(), 1e-9)).astype("f4")
        steps = above[rows] - shares
        squares = steps**2 * np.sqrt(weights)[:, None]
        precision = (squares.T @ squares)[one, other] + 1 / variance
        for _ in range(_MOST_TERMS):
            scores = ((steps.T * gradient[rows, effect].astype(np.float32)) @ steps)[one, other]
            evidence = prior + (scores**2 / precision - np.log(precision * variance)) / 2
            if (odds := logsumexp(evidence)) < 0:
                break
            for at in (-evidence).argsort()[:_KEPT]:
                height = expit(odds) * np.exp(evidence[at] - odds) * scores[at] / precision[at]
                if abs(height) < _NEGLIGIBLE:
                    continue
                pair = [one[at], other[at]]
                term = height * (above[:, pair] - shares[pair]).prod(axis=1)
                gradient -= information[:, effect] * term[:, None]
                kept = pair[1:] if single[at] else pair
                found.append((effect, _tree(column[kept], cut[kept], shares[kept], height)))
    return found


def _cuts(columns: Floats) -> tuple[Ints, Floats]:
    """The column and the place of each step."""
    found: list[tuple[int, float]] = []
    for count in range(_MOST_CUTS, 0, -2):
        places = np.quantile(columns, np.arange(1, count + 1) / (count + 1), axis=0, method="lower")
        found = [
            (at, cut)
            for at, values in enumerate(columns.T)
            for cut in np.unique([*places[:, at], values.min()])
            if _RAREST < np.mean(values > cut) < 1 - _RAREST
        ]
        if len(found) <= _MOST_STEPS:
            break
    column, cut = np.array(found[:_MOST_STEPS]).reshape(-1, 2).T
    return column.astype(np.int64), cut


def _tree(columns: Ints, cuts: Floats, shares: Floats, height: float) -> Tree:
    """For `height` times the product of the centred steps."""
    if not len(columns):
        return {"leaf_value": height}
    rest = columns[1:], cuts[1:], shares[1:]
    return {
        "split_feature": columns[0],
        "threshold": cuts[0],
        "internal_value": 0.0,
        "left_child": _tree(*rest, -shares[0] * height),
        "right_child": _tree(*rest, (1 - shares[0]) * height),
    }
