"""The one interface of all oracles: the mixes in, strategies out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, Ints, draw_evenly, stream
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings


@dataclass(frozen=True)
class OracleRequest:
    """What an oracle is asked: to respond to its opponent's mix.

    An oracle is a function from this to a list of new strategies. See docs/extending.md.

    Attributes:
        problem: The problem that is being solved.
        settings: The solve's settings.
        policies: The agent's mix. Iterating gives (policy, probability) pairs, and
            `rrdpo.Plan(problem.layout, policies, problem.document)` plays it.
        natures: Nature's mix. `prior` gives it as arrays.
        seed: For all of the oracle's random numbers, so that a solve repeats.
    """

    problem: Problem
    settings: Settings
    policies: Mix[Policy]
    natures: Mix[Nature]
    seed: int

    def prior(self, most: int) -> tuple[Floats, Floats]:
        """Nature's mix as static ω with weights.

        Args:
            most: A larger mix is thinned to this many.

        Returns:
            (n, groups, parameters) ω, and their (n,) probabilities.
        """
        return static_prior(self.problem, self.natures, most, stream(self.seed, "prior"))


@dataclass(frozen=True)
class Oracle:
    name: str
    respond: Callable[[OracleRequest], Sequence[Policy] | Sequence[Nature]]
    needs_law: bool


def static_prior(
    problem: Problem, natures: Mix[Nature], most: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The static part of a mix, thinned by systematic resampling. The middle if there is none."""
    static = [(n.omega, weight) for n, weight in natures if isinstance(n, StaticNature)]
    omegas, weights = map(np.array, zip(*static or [(problem.middle(), 1.0)], strict=True))
    weights = weights / weights.sum()
    if len(weights) <= most:
        return omegas, weights
    kept, shares = thinned(weights, most, rng)
    return omegas[kept], shares


def thinned(weights: Floats, draws: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The indices that come up in so many even draws, with their shares."""
    kept, times = np.unique(draw_evenly(weights, draws, rng), return_counts=True)
    return kept, times / draws
