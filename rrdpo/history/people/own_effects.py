"""Random effects: what a person's own transitions say beyond their features.

Each transition is replaced by the normal likelihood of its tilt that best predicts it (statistical
linearisation). Their sum for each state and action is the person's `tallies`: (n, 2, S·A), the
information and the information times the tilt. Tallies do not depend on the prior, so the shared
part of the model can be fitted again from them alone.
"""

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.compiled import kernel
from rrdpo.history.people.chain import Chain
from rrdpo.history.people.shrinkage import NormalEquations

_LEAST_VARIANCE = 1e-3  # keeps the covariance invertible
# The prior spread of a correlation between two effects. A chance one is costly: it makes the
# baseline, which every round shows, pass for news of the response, which few rounds do.
_CORRELATION = 0.35
_SMALL_VARIANCE = 0.02  # An estimate below this is within its error of it.


def posterior(
    chain: Chain, covariance: Floats, expected: Floats, tallies: Floats
) -> tuple[Floats, Floats]:
    """The (n, D) means and (n, D, D) covariances of effects whose prior means are `expected`."""
    means = np.array(expected, np.float64, order="C")
    covariances = np.tile(covariance, (len(means), 1, 1))
    loadings = chain.loadings.reshape(-1, chain.depth)
    _condition(means, covariances, loadings, np.ascontiguousarray(tallies, np.float32))
    return means, covariances


def marginal_likelihood(
    chain: Chain, covariance: Floats, expected: Floats, tallies: Floats
) -> tuple[Floats, Floats]:
    """The (n, D, D) information about a shift in `expected`, and its (n, D) gradient."""
    means, covariances = posterior(chain, covariance, expected, tallies)
    precision = np.linalg.inv(covariance)
    return precision - precision @ covariances @ precision, (means - expected) @ precision


def covariance_equations(
    covariance: Floats, shifts: Floats, gains: Floats, weights: Floats, surprises: Floats
) -> NormalEquations:
    """A Gauss-Newton step's equations for the covariance that best predicts each next state.

    For each transition, `shifts` is the posterior mean less the prior's, `gains` the covariance of
    the effects with the tilt, and `surprises` the residual tilt, whose information is `weights`.
    """
    precision, (one, other) = np.linalg.inv(covariance), np.triu_indices(len(covariance))
    left, right = gains @ precision, shifts @ precision
    slopes = left[:, one] * right[:, other] + (one != other) * left[:, other] * right[:, one]
    weighted = slopes.T * weights
    gram = weighted @ slopes
    return NormalEquations(gram, gram @ covariance[one, other] + weighted @ surprises)


def fitted_covariance(chain: Chain, equations: NormalEquations | None = None) -> Floats:
    """The covariance of people's own effects, or without `equations` its prior mean.

    The prior leaves the data free about the baseline. It leans towards people differing in their
    response, which few histories can show: to wrongly suppose so only breaks ties by luck.
    """
    kind = 2 * chain.of_action + chain.by_state
    mean, doubt = np.array([0.2, 0.2, 0.2, 0.03])[kind], np.array([0.5, 0.5, 0.3, 0.05])[kind]
    covariance = np.diag(mean)
    if equations is None:
        return covariance
    one, other = np.triu_indices(len(mean))
    first = covariance[one, other]
    for _ in range(2):  # The second time with the variances that the first found.
        variances = np.diag(covariance).clip(_SMALL_VARIANCE)
        between = _CORRELATION**2 * variances[one] * variances[other]
        precision = 1 / np.where(one == other, doubt[one] ** 2, between)
        covariance[one, other] = covariance[other, one] = np.linalg.solve(
            equations.gram + np.diag(precision), equations.moment + precision * first
        )
    spreads, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.maximum(spreads, _LEAST_VARIANCE) @ axes.T)


@kernel
def _condition(means: Floats, covariances: Floats, loadings: Floats, tallies: Floats) -> None:
    """A Kalman update for each state and action that a person was seen in."""
    depth = means.shape[1]
    gain = np.empty(depth)
    for person in range(len(means)):
        for cell in range(len(loadings)):
            information = tallies[person, 0, cell]
            if information <= 0:
                continue
            tilt = variance = 0.0
            for j in range(depth):
                gain[j] = 0.0
                for k in range(depth):
                    gain[j] += covariances[person, j, k] * loadings[cell, k]
                tilt += loadings[cell, j] * means[person, j]
                variance += loadings[cell, j] * gain[j]
            scale = 1 / (1 + information * variance)
            for j in range(depth):
                means[person, j] += (
                    gain[j] * scale * (tallies[person, 1, cell] - information * tilt)
                )
                for k in range(depth):
                    covariances[person, j, k] -= gain[j] * gain[k] * information * scale
