"""What each action is worth to each person in the long run, when later actions have a price."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.compiled import kernel
from rrdpo.history.people.chain import NODE_WEIGHTS, NODES
from rrdpo.history.people.model import PersonModel, Rows
from rrdpo.history.people.past import PREVIOUS, RECENT, SINCE, blank_pasts, past_columns, tiredness

_MOST_ROUNDS = 24  # Looking further ahead changes no ranking worth the time.
_LONGEST_WAIT = 12  # A longer cool-down is valued as if it were this long.
_PRICED_PEOPLE, _PRICE_STEPS, _BISECTIONS = 20_000, 2, 30


@dataclass(frozen=True, eq=False)
class Stakes:
    """The programme, as far as one person's choices depend on it."""

    rewards: Floats  # (S,)
    costs: Floats  # (A, K)
    bonuses: Floats  # (S, A) rewards for the action itself; -inf where it is forbidden
    cooldowns: Ints  # (A,)
    discount: float

    @property
    def paid(self) -> Bools:
        return np.asarray(self.costs.any(axis=1))

    @property
    def passive(self) -> int:
        return int(self.paid.argmin())


@dataclass(frozen=True, eq=False)
class Prospects(Rows):
    """People as the model sees them in one round."""

    effects: Floats  # (n, D) without those of the previous state and the last paid action
    response: Floats  # (n,) see `PersonModel.response`
    variances: Floats  # (n, S, A) of the tilts
    state: Ints
    pasts: Floats

    @classmethod
    def of(
        cls,
        model: PersonModel,
        lasting: tuple[Floats, Floats],
        values: Floats,
        state: Ints,
        pasts: Floats,
    ) -> "Prospects":
        """`lasting` holds the mean and the covariance of each person's lasting effects."""
        (means, covariances), loadings = lasting, model.chain.loadings
        rested = pasts.copy()
        rested[:, [PREVIOUS, SINCE]] = blank_pasts(1)[:, [PREVIOUS, SINCE]]
        effects = means + model.passing_columns(values, state, rested) @ model.passing.T
        response = model.response(means)
        effects += tiredness(rested) @ model.wear.T * response
        # What is usual in a state is taken off again in `_past_tilts`, for whichever state.
        effects += model.usual_past[state, len(loadings) :] @ _of_past(model)[:, len(loadings) :].T
        squares = np.einsum("sad,sae->desa", loadings, loadings).reshape(-1, *loadings.shape[:2])
        variances = np.tensordot(covariances.reshape(len(means), len(squares)), squares, 1)
        effects, response = effects.astype(np.float32), response.astype(np.float32)
        return cls(effects, response[:, 0], variances.clip(0).astype(np.float32), state, pasts)

    def chances(self, model: PersonModel) -> Floats:
        """(n, A, S) of the next state, under each action."""
        state, (previous, since) = self.state, _contexts(self.pasts, RECENT)
        tilts = np.einsum("nd,nad->an", self.effects, model.chain.loadings[state])
        tilts += _past_tilts(model, RECENT)[state, previous, since].T
        tilts += _wear_tilts(model, RECENT)[state, since].T * self.response
        variances = self.variances[np.arange(len(state)), state]
        by_action = (
            model.chain.predict(state, np.full(len(state), action), tilt, variances[:, action])[0]
            for action, tilt in enumerate(tilts)
        )
        return np.stack(list(by_action), axis=1)


def action_gains(
    model: PersonModel, stakes: Stakes, people: Prospects, prices: Floats, rounds: int
) -> Floats:
    """(n, S, A): what an action now adds to the passive one's return, in each state.

    Its own cost is not taken off. Later actions are taken where they are worth the (K,) `prices`.
    """
    chain, memory = model.chain, int(np.clip(stakes.cooldowns.max(), RECENT, _LONGEST_WAIT))
    waiting = np.arange(1, memory + 2)[:, None] <= np.minimum(stakes.cooldowns, memory)
    later = np.where(waiting, -np.inf, (stakes.bonuses - stakes.costs @ prices)[:, None])
    values = np.empty(people.variances.shape, np.float32)
    previous, since = _contexts(people.pasts, memory)
    logs = chain.base[:, None, None] + _past_tilts(model, memory)[..., None] * chain.scores
    _backward_induction(
        out=values,
        tilts=np.tensordot(people.effects, chain.loadings, (1, 2)),
        spreads=np.sqrt(people.variances),
        response=people.response,
        wear=_wear_tilts(model, memory),
        previous=previous,
        since=since,
        odds=np.exp(logs),
        scores=tuple(chain.scores),
        rewards=stakes.rewards.astype(float),
        later=later,
        paid=tuple(stakes.paid),
        discount=float(stakes.discount),
        rounds=min(rounds, _MOST_ROUNDS),
    )
    values += stakes.bonuses
    return np.asarray(values - values[..., stakes.passive, None])


def going_prices(
    model: PersonModel, stakes: Stakes, people: Prospects, budget: Floats, rounds: int
) -> Floats:
    """(K,) prices at which these people take up the budget, if later rounds cost the same."""
    some = people.take(slice(None, None, len(people.state) // _PRICED_PEOPLE + 1))
    share = budget * len(some.state) / max(len(people.state), 1)
    prices = np.full(len(budget), 1e30)
    for step in range(_PRICE_STEPS):
        gains = action_gains(model, stakes, some, prices, rounds)
        found = clearing_prices(gains[np.arange(len(gains)), some.state], stakes.costs, share)
        prices = (prices + found) / 2 if step else found
    return prices


def clearing_prices(gains: Floats, costs: Floats, budget: Floats) -> Floats:
    """The least (K,) prices at which the best of each person's (n, A) gains fit the budget."""
    prices, by_action = np.zeros(len(budget)), np.ascontiguousarray(gains.T)
    for _ in range(1 if len(budget) == 1 else 3):
        for resource in np.flatnonzero(costs.any(axis=0)):
            own = costs[:, resource]
            low, high = 0.0, gains.max(initial=0) / own[own > 0].min()
            for _ in range(_BISECTIONS):
                prices[resource] = (low + high) / 2
                best = (by_action - (costs @ prices)[:, None]).argmax(axis=0)
                over = own[best].sum() > budget[resource]
                low, high = (prices[resource], high) if over else (low, prices[resource])
            prices[resource] = high
    return prices


def _of_past(model: PersonModel) -> Floats:
    return model.passing[:, : model.usual_past.shape[1]]


def _contexts(pasts: Floats, memory: int) -> tuple[Ints, Ints]:
    """Indices of the previous state (the last if unknown) and of the rounds since a paid action."""
    since = pasts[:, SINCE].clip(1, memory + 1) - 1
    return pasts[:, PREVIOUS].astype(np.int64), since.astype(np.int64)


def _past_tilts(model: PersonModel, memory: int) -> Floats:
    """(S, S + 1, memory + 1, A), by state and the indices of `_contexts`."""
    n_states = len(model.usual_past)
    shape = (n_states, n_states + 1, memory + 1)
    state, previous, since = np.indices(shape).reshape(3, -1)
    pasts = blank_pasts(len(state))
    pasts[:, SINCE] = since + 1
    pasts[previous < n_states, PREVIOUS] = previous[previous < n_states]
    effects = past_columns(state, pasts, model.usual_past) @ _of_past(model).T
    return np.einsum("nd,nad->na", effects, model.chain.loadings[state]).reshape(*shape, -1)


def _wear_tilts(model: PersonModel, memory: int) -> Floats:
    """(S, memory + 1, A) for each unit of response, by the rounds since a paid action."""
    pasts = blank_pasts(memory + 1)
    pasts[:, SINCE] = np.arange(memory + 1) + 1
    return np.einsum("ld,sad->sla", tiredness(pasts) @ model.wear.T, model.chain.loadings)


@kernel
def _backward_induction(
    out: Floats,  # (n, S, A)
    tilts: Floats,  # (n, S, A)
    spreads: Floats,
    response: Floats,
    wear: Floats,  # (S, L, A)
    previous: Ints,
    since: Ints,
    odds: Floats,  # (S, S + 1, L, A, S) before a person's own tilt
    scores: tuple[float, ...],  # a tuple's length is known when compiling, so loops unroll
    rewards: Floats,
    later: Floats,  # (S, L, A) what an action itself brings in a later round, net of its price
    paid: tuple[bool, ...],
    discount: float,
    rounds: int,
) -> None:
    n_states, n_actions, lags = len(scores), len(paid), odds.shape[2]
    chances = np.empty(odds.shape)
    tilted = np.empty(n_states)
    value, ahead = np.empty((n_states, n_states, lags)), np.empty((n_states, lags, n_states))
    for person in range(len(out)):
        chances[:] = 0.0
        for s, lag, a, node in np.ndindex(n_states, lags, n_actions, len(NODES)):
            tilt = tilts[person, s, a] + response[person] * wear[s, lag, a]
            tilt += NODES[node] * spreads[person, s, a]
            tilted[0] = 1.0
            for k in range(1, n_states):
                tilted[k] = np.exp(min(max(tilt * (scores[k] - scores[0]), -300.0), 300.0))
            for p in range(n_states + 1):
                total = 0.0
                for k in range(n_states):
                    total += odds[s, p, lag, a, k] * tilted[k]
                share = NODE_WEIGHTS[node] / total
                for k in range(n_states):
                    chances[s, p, lag, a, k] += odds[s, p, lag, a, k] * tilted[k] * share
        value[:] = 0.0
        for step in range(rounds):
            for s in range(n_states):
                for lag in range(lags):
                    for k in range(n_states):
                        ahead[s, lag, k] = rewards[k] + discount * value[k, s, lag]
            if step == rounds - 1:
                break
            for s in range(n_states):
                for p in range(n_states):
                    for lag in range(lags):
                        best = -np.inf
                        for a in range(n_actions):
                            then = 0 if paid[a] else min(lag + 1, lags - 1)
                            total = later[s, lag, a]
                            for k in range(n_states):
                                total += chances[s, p, lag, a, k] * ahead[s, then, k]
                            best = max(best, total)
                        value[s, p, lag] = best
        for s in range(n_states):
            for a in range(n_actions):
                then = 0 if paid[a] else min(since[person] + 1, lags - 1)
                total = 0.0
                for k in range(n_states):
                    total += chances[s, previous[person], since[person], a, k] * ahead[s, then, k]
                out[person, s, a] = total
