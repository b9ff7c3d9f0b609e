"""A problem's batch UCB policies, as a vector of numbers that an oracle can tune."""

from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, stream
from rrdpo.evaluation.lagrangian import first_occupancy
from rrdpo.oracles.learning import row_belief
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.policies.batch_ucb import BatchUCBPolicy
from rrdpo.policies.ongoing import as_ongoing, is_ongoing
from rrdpo.policies.policy import Policy, Situation
from rrdpo.policies.posteriors import RowBelief
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem

_CORNERS = 128  # They stand for the intervals in the prior, whose mean they fix within a twentieth.
_OPTIMISM = 1.2  # posterior deviations, before tuning: about where tuning ends on ARMMAN
_LOOKAHEAD = 9  # rounds that are planned again in each round: later ones hardly change its choice
_SCALARS = 2  # the optimism, and the prior's strength
_TILTS = (-0.7, 1.5)  # A row that is believed worse than this is never tried, and so never learnt.
_TRYING = 0.1  # of the first round's budget, for cohorts that its untuned policy would pass over
_FULL = (
    1.3  # A cohort that is served whole starts this far past its cap, or noise would unsettle it.
)


@dataclass(frozen=True, eq=False)
class UCBFamily:
    """A tuning holds logarithms of the scalars, each row's tilt, and the opening's logarithms."""

    problem: Problem
    belief: RowBelief
    prices: Floats  # (H,)
    tilts: Floats  # (G, O, A, O): half the way from each row's worst corner to its best
    untuned: Floats  # (G, O, A) arms with each paid action in the untuned policy's first round

    @classmethod
    def of(cls, problem: Problem, seed: int) -> "UCBFamily":
        layout, rng = problem.layout, stream(seed, "corners")
        half = random_corners(problem, _CORNERS // 2, rng)
        corners = np.concatenate([half, problem.extreme(problem.middle() - half)])
        tables = problem.with_layout(layout.observed).transitions(corners)
        belief, prices = row_belief(problem, tables, np.full(_CORNERS, 1 / _CORNERS))
        belief, n_observed = replace(belief, lookahead=_LOOKAHEAD), tables.shape[-1]
        values = np.einsum("mgsat,gt->mgsa", tables, belief.targets[0, :, :n_observed])
        best, worst = (
            np.take_along_axis(tables, pick(values, axis=0)[None, ..., None], axis=0)[0]
            for pick in (np.argmax, np.argmin)
        )
        no_opening = np.zeros(layout.permitted.shape)
        policy = BatchUCBPolicy(layout, belief, prices[:, 0], _OPTIMISM, no_opening)
        groups, states = np.divmod(np.arange(layout.n_groups * n_observed), n_observed)
        sizes = np.rint(first_occupancy(problem)[groups, states]).astype(np.int64)
        cohorts = Cohorts(groups, states[None], sizes[None])
        first = policy.decide(Situation(0, cohorts, layout.budget, rng, policy.new_memory(1)))
        untuned = first.allocation.reshape(values.shape[1:]) * layout.paid[:, None]
        return cls(problem, belief, prices[:, 0], (best - worst) / 2, untuned.astype(float))

    @property
    def size(self) -> int:
        return _SCALARS + 2 * self.untuned.size

    @property
    def rates(self) -> Floats:
        """Relative step sizes. An opening's logarithm moves few arms, and so has a small slope."""
        return np.repeat([1.0, 1.5, 5.0], [_SCALARS, self.untuned.size, self.untuned.size])

    def tuned_by(self, served: Bools) -> Bools:
        """The numbers that matter, given the (G, O, A) actions that anyone would pay for.

        A free action's row matters only while one round's evidence does not swamp its prior.
        """
        paid = served | (self.untuned > 0)
        unswamped = self._sizes[..., None] < self.belief.prior.sum(axis=3) + 30
        free = ~self.problem.layout.paid[:, None] & unswamped & paid.any(axis=(1, 2), keepdims=True)
        tilted = (paid | free) & self.tilts.any(axis=3)
        return np.concatenate([np.ones(_SCALARS, bool), tilted.ravel(), paid.ravel()])

    def policy(self, tuning: Floats, served: Bools) -> Policy:
        layout, (optimism, strength) = self.problem.layout, np.exp(tuning[:_SCALARS])
        tilt = self._by_row(tuning)[0].clip(*_TILTS)
        totals = self.belief.prior.sum(axis=3, keepdims=True)
        rows = self.belief.prior / totals
        tilted = np.maximum(rows + tilt[..., None] * self.tilts, 0.1 * rows)
        belief = replace(
            self.belief, prior=strength * totals * tilted / tilted.sum(3, keepdims=True)
        )
        opening = np.zeros(layout.permitted.shape)
        opening[:, : tilt.shape[1]] = self.opening(tuning, served)
        policy = BatchUCBPolicy(layout, belief, self.prices, optimism * _OPTIMISM, opening)
        return as_ongoing(policy) if is_ongoing(self.problem.document) else policy

    def opening(self, tuning: Floats, served: Bools) -> Floats:
        """(G, O, A) arms. It spends what the untuned policy does, and passes no cohort's size."""
        costs, sizes = self._costs, self._sizes[..., None]
        spent = np.vdot(self.untuned, costs)
        trying = _TRYING * spent * served / max(np.vdot(served, costs), 1e-300)
        whole = self.untuned.sum(axis=2, keepdims=True) >= sizes - 0.5
        wanted = (self.untuned * np.where(whole, _FULL, 1) + trying) * (sizes > 0)
        wanted = wanted * np.exp(self._by_row(tuning)[1])
        # Scale up until the budget is spent. A cohort stops growing at the scale that fills it.
        fills = (sizes / np.maximum(wanted.sum(axis=2, keepdims=True), 1e-12)).ravel()
        order, rates = fills.argsort(), (wanted * costs).sum(axis=2).ravel()
        scales, rates = fills[order], rates[order]
        spending = (scales * rates).cumsum() + scales * (rates[::-1].cumsum()[::-1] - rates)
        scale = np.interp(spent, [0, *spending], [0, *scales])
        return np.asarray(wanted * np.minimum(scale, fills.reshape(sizes.shape)))

    def opening_slope(self, opening: Floats, gains: Floats) -> Floats:
        """The gradient of Σ opening × `gains` in the tuning."""
        totals = opening.sum(axis=2, keepdims=True)
        full = totals >= self._sizes[..., None] - 1e-6
        growing = opening * ~full
        price = np.vdot(growing, gains) / max(np.vdot(growing, self._costs), 1e-300)
        net = gains - price * self._costs
        # In a full cohort, one action can grow only at the expense of the others.
        net = net - full * (opening * net).sum(axis=2, keepdims=True) / np.maximum(totals, 1e-300)
        return np.concatenate([np.zeros(_SCALARS + opening.size), (opening * net).ravel()])

    def _by_row(self, tuning: Floats) -> Floats:
        return tuning[_SCALARS:].reshape(2, *self.untuned.shape)

    @property
    def _sizes(self) -> Floats:
        return first_occupancy(self.problem)[:, : self.untuned.shape[1]]

    @property
    def _costs(self) -> Floats:
        return np.broadcast_to(self.problem.layout.costs[:, None, :, 0], self.untuned.shape)
