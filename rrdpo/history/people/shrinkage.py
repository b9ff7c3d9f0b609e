"""Linear regression in which the data decide how far each block of coefficients is shrunk.

A block's coefficients are normal around zero, with a spread that is drawn from a grid. The grid's
weights are estimated from all blocks of a kind (empirical Bayes, as in adaptive shrinkage:
Stephens 2017), so that a few strong features among many idle ones suit it as well as many weak
ones. Each of the D effects has its own weights: an action's effect is shrunk apart from the rest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from rrdpo.common.arrays import Floats

# In log-odds for a standardised column: from nothing to more than any real feature does.
_SPREADS = np.array([0.003, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28])
# Before any data: an odds ratio of about 1.2 for a standard deviation, or else no effect. That
# counts for as much as a few blocks, so a table with many columns outweighs it.
_LIKELY_SPREAD, _IDLE_SHARE, _PRIOR_BLOCKS = 0.2, 0.25, 4.0
_FIRST_VARIANCE = 0.1**2
_SWEEPS, _WEIGHT_STEPS = 3, 20


@dataclass(frozen=True)
class Block:
    """Adjacent columns that share a spread. `source` numbers the feature that they come from."""

    kind: str
    width: int
    source: int


@dataclass(frozen=True)
class NormalEquations:
    """A quadratic log-likelihood, ``moment · β - β · gram · β / 2``. Those of new data add on."""

    gram: Floats
    moment: Floats

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        return NormalEquations(self.gram + other.gram, self.moment + other.moment)

    def __mul__(self, weight: float) -> "NormalEquations":
        return NormalEquations(self.gram * weight, self.moment * weight)

    @classmethod
    def of(cls, columns: Floats, information: Floats, gradient: Floats) -> "NormalEquations":
        """For (D, C) coefficients that turn (n, C) columns into D effects.

        A row's log-likelihood of its effects e is ``gradient · e - e · information · e / 2``.
        """
        depth, width = gradient.shape[1], columns.shape[1]
        gram = np.empty((depth, width, depth, width))
        for one, other in zip(*np.triu_indices(depth), strict=True):
            weights = information[:, one, other, None].astype(columns.dtype)
            gram[one, :, other] = gram[other, :, one] = columns.T @ (columns * weights)
        return cls(gram.reshape(depth * width, -1), (gradient.T @ columns).ravel())


def shrunken_fit(
    equations: NormalEquations,
    blocks: Sequence[Block],
    variances: Floats | None,
    likely: Mapping[str, Floats],
    fixed: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The (D, C) posterior mean, and the (D, blocks) prior variances that give it.

    `variances` are those of an earlier fit, to start from. `fixed` are the first block's.
    `likely` gives each kind of block its (D,) relative spreads before any data.
    """
    widths = np.array([block.width for block in blocks])
    depth = len(equations.moment) // widths.sum()
    variances = np.full((depth, len(blocks)), _FIRST_VARIANCE) if variances is None else variances
    variances, kinds = variances.copy(), np.array([block.kind for block in blocks])
    for sweep in range(_SWEEPS + 1):
        if fixed is not None:
            variances[:, 0] = fixed
        prior = variances.repeat(widths, axis=1).ravel()
        factor = cho_factor(equations.gram + np.diag(1 / prior), check_finite=False)
        mean = cho_solve(factor, equations.moment, check_finite=False)
        if sweep == _SWEEPS:
            break
        covariance = cho_solve(factor, np.eye(len(mean)), check_finite=False)
        evidence, precision = _block_evidence(mean, covariance, widths, variances)
        for kind in np.unique(kinds):
            own = kinds == kind
            first = _first_weights(likely[kind])
            wanted = _matching_variances(evidence[:, own], precision[:, own], first)
            # Half a step, since blocks that say the same would otherwise take turns.
            variances[:, own] = np.sqrt(variances[:, own] * wanted)
    return mean.reshape(depth, -1), variances


def _block_evidence(
    mean: Floats, covariance: Floats, widths: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """(D, blocks, grid) log-likelihoods of each spread, and the (D, blocks) data's precision."""
    evidence, precision = np.empty((*variances.shape, len(_SPREADS))), np.empty(variances.shape)
    starts = widths.cumsum() - widths + widths.sum() * np.arange(len(variances))[:, None]
    for width in np.unique(widths):
        own = widths == width
        at = starts[:, own, None] + np.arange(width)
        spreads, axes = np.linalg.eigh(covariance[at[..., :, None], at[..., None, :]])
        # Dividing out a block's own prior leaves what the data say, given all other blocks.
        data = np.maximum(1 / spreads - 1 / variances[:, own, None], 0)
        gradient = np.einsum("dbij,dbi->dbj", axes, mean[at]) / spreads
        growth = 1 + data[..., None] * _SPREADS**2
        evidence[:, own] = ((gradient[..., None] * _SPREADS) ** 2 / growth - np.log(growth)).sum(
            2
        ) / 2
        precision[:, own] = (data**2).sum(axis=2) / (data.sum(axis=2) + 1e-9)
    return evidence, precision


def _first_weights(likely: Floats) -> Floats:
    """(D, grid), in blocks: some have no effect, and the others a log-normal spread."""
    distance = np.log(_SPREADS[1:] / (_LIKELY_SPREAD * likely[:, None]))
    others = softmax(-(distance**2) / 2, axis=1) * (1 - _IDLE_SHARE)
    return _PRIOR_BLOCKS * np.column_stack([np.full(len(likely), _IDLE_SHARE), others])


def _matching_variances(evidence: Floats, precision: Floats, first: Floats) -> Floats:
    """The one variance for each block that shrinks as much as its posterior over the grid does."""
    weights = first
    for _ in range(_WEIGHT_STEPS):
        posterior = softmax(evidence + np.log(weights)[:, None], axis=2)
        weights = first + posterior.sum(axis=1)
    left = posterior / (1 + precision[..., None] * _SPREADS**2)
    return np.asarray(left @ _SPREADS**2 / left.sum(axis=2))
