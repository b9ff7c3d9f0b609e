"""How the model sees a list of people in one round: what actions would gain them, and why."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.history.people.action_values import (
    Prospects,
    Stakes,
    action_gains,
    clearing_prices,
    going_prices,
)
from rrdpo.history.people.dossiers import Dossiers
from rrdpo.history.people.model import RECORD, TIREDNESS, PersonModel, Rows, chunks
from rrdpo.history.people.own_effects import posterior
from rrdpo.history.people.past import tiredness

_SAMPLE = 20_000  # people who set later rounds' prices, and show what is usual
# A source must move a gain by this share of the state's mean gain to be given as a reason.
_NOTABLE = 0.05
TYPICAL = 10**6
"""In place of a source, for someone whom nothing sets apart."""


@dataclass(frozen=True, eq=False)
class Outlook(Rows):
    gains: Floats  # (n, S, A) see `action_gains`
    chances: Floats  # (n, A, S) of the next state
    source: Ints  # (n,) what most sets the person's gain apart from others' in their state
    above: Bools  # (n,) whether it raises the gain


@dataclass(frozen=True, eq=False)
class Survey:
    outlook: Outlook
    offers: Floats  # (m, A) the gains that can be had this round
    spreads: Floats  # (sources,) the standard deviation of each in the gain, over the mean gain

    def net(self, stakes: Stakes, budget: Floats) -> Floats:
        """(n, S, A) the gains, less each action's cost at the prices that spend `budget`."""
        charges = stakes.costs @ clearing_prices(self.offers, stakes.costs, budget)
        return np.asarray(self.outlook.gains - charges.astype(np.float32))


def survey(
    model: PersonModel,
    stakes: Stakes,
    people: Dossiers,
    offered: Bools,
    budget: Floats,
    rounds: int,
) -> Survey:
    """`offered` (n, A) marks what each may get. Someone with no state is put in the first."""
    free = np.asarray(offered.any(axis=1))
    pool = np.flatnonzero(free) if free.any() else np.arange(len(free))
    sampled = pool[:: len(pool) // _SAMPLE + 1]
    sample, parts = _explained(model, people.take(sampled))
    later = going_prices(model, stakes, sample, budget * len(sampled) / len(pool), rounds)
    gains = action_gains(model, stakes, sample, later, rounds)
    best = _best_gains(stakes, gains, sample.state)
    explainer = _Explainer.of(parts, best, sample.state, model)

    def outlook_of(some: slice) -> Outlook:
        prospects, own = _explained(model, people.take(some))
        return Outlook(
            action_gains(model, stakes, prospects, later, rounds),
            prospects.chances(model),
            *explainer.main_sources(own, prospects.state),
        )

    outlook = Outlook.joined(map(outlook_of, chunks(len(free))))
    now = outlook.gains[pool, people.state[pool].clip(0)]
    now[~offered[pool] & stakes.paid] = -np.inf
    spreads = explainer.shifts(parts, sample.state).std(axis=0) / (np.abs(best).mean() or 1)
    return Survey(outlook, now, spreads)


def _explained(model: PersonModel, people: Dossiers) -> tuple[Prospects, Floats]:
    """Their prospects, and the (n, sources, D) parts of their effects."""
    state, parts = people.state.clip(0), model.steady_parts(people.profiles)
    expected = np.einsum("nfd->nd", parts)
    means, covariances = posterior(model.chain, model.covariance, expected, people.tallies)
    parts[:, RECORD] += means - expected
    columns = model.passing_columns(people.values, state, people.pasts)
    model.passing_design.add_to(parts, columns, model.passing)
    parts[:, TIREDNESS] += tiredness(people.pasts) @ model.wear.T * model.response(means)
    return Prospects.of(model, (means, covariances), people.values, state, people.pasts), parts


def _best_gains(stakes: Stakes, gains: Floats, state: Ints) -> Floats:
    best = gains[np.arange(len(state)), state][:, stakes.paid].max(axis=1, initial=-np.inf)
    return np.asarray(np.where(np.isfinite(best), best, 0))


@dataclass(frozen=True, eq=False)
class _Explainer:
    """Within each state, the gain as a linear function of the effects."""

    usual: Floats  # (S, sources, D)
    slopes: Floats  # (S, D)
    notable: Floats  # (S,)

    @classmethod
    def of(cls, parts: Floats, gains: Floats, state: Ints, model: PersonModel) -> "_Explainer":
        n_states = len(model.usual_past)
        usual = np.zeros((n_states, *parts.shape[1:]), np.float32)
        slopes, notable = np.zeros((n_states, parts.shape[2]), np.float32), np.zeros(n_states)
        for each in np.unique(state):
            own = state == each
            usual[each] = parts[own].mean(axis=0)
            effects = (parts[own] - usual[each]).sum(axis=1, dtype=float)
            # A slight ridge, since some effects may not vary at all.
            gram = effects.T @ effects + 1e-3 * own.sum() * np.eye(effects.shape[1])
            slopes[each] = np.linalg.solve(gram, effects.T @ gains[own])
            notable[each] = _NOTABLE * np.abs(gains[own]).mean()
        return cls(usual, slopes, notable)

    def shifts(self, parts: Floats, state: Ints) -> Floats:
        """(n, sources)"""
        return np.asarray(np.einsum("nfd,nd->nf", parts - self.usual[state], self.slopes[state]))

    def main_sources(self, parts: Floats, state: Ints) -> tuple[Ints, Bools]:
        shifts = self.shifts(parts, state)
        above = shifts.sum(axis=1) > 0
        shifts *= np.where(above, 1, -1)[:, None]
        return np.where(
            shifts.max(axis=1) > self.notable[state], shifts.argmax(axis=1), TYPICAL
        ), above
