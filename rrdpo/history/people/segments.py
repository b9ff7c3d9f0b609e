"""The game's groups: people for whom the model prescribes the same action in each state.

The plan treats a group's members as alike, and gain is lost in two ways. If segments are coarse,
the plan cannot follow the model's choice of states and actions. If they are fine, their intervals
are wide, and the plan spends on the wrong cohort to guard against regret. `choose_segments`
estimates both losses and takes the finest segments that lose next to nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Floats, Ints, stream
from rrdpo.history.people.action_values import Stakes, clearing_prices
from rrdpo.history.people.held_out import Judgements

_MOST_PRESCRIPTIONS = 6  # A solve's time grows with the groups.
_CANDIDATES = 30  # the commonest prescriptions, from which the segments' are chosen
# At a reach of 1 the segments hold exactly the model's choice, however it changes later. Wider ones
# have more evidence, but part people by gains that are small and unsure, so that a later fit can
# move the best people into a cohort that the plan neglects. They must gain clearly more, and may
# prescribe an action for only so many people.
_REACHES, _WIDER_GAIN, _WIDEST = (1.0, 2.0, 4.0, 12.0), 0.03, 0.25
# Past actions of the kinds that a segment is prescribed. Fewer leave an interval wider than 0.4.
_LEAST_EVIDENCE = 25
_LEAST_GAIN = 0.02  # A further prescription must add this share to what the others gain.
_OTHER_STATES = 0.1  # their weight beside the present state's, in placing a person
# A plan that guards against the ends of 95% intervals picks the wrong cohort about as often as
# one that trusts estimates with twice the standard error.
_HEDGING = 2.0
_TRIALS, _TOLERANCE = (
    200,
    0.002,
)  # The tolerance is a share of the gain, and about the trials' error.


@dataclass(frozen=True, eq=False)
class Segments:
    key: Ints  # (G,) which values of the --group columns each lies within
    actions: Ints  # (G, S) what it is prescribed
    reach: float
    """People are placed at the prices that would spend this many times the budget."""

    def place(self, keys: Ints, states: Ints, net: Floats) -> Ints:
        """Each person's segment: of those for their key, the one whose actions gain them most.

        `net` is (n, S, A): each action's gain, less its cost at those prices.
        """
        placed = np.full(len(keys), -1)
        for key in np.unique(self.key):
            own, who = np.flatnonzero(self.key == key), np.flatnonzero(keys == key)
            placed[who] = own[_fits(self.actions[own], states[who], net[who]).argmax(axis=0)]
        return placed

    def suffixes(
        self, states: Sequence[str], actions: Sequence[str], passive: int, placed: Ints
    ) -> list[str]:
        """For their names, such as "suits call if lapsed". None where all are `placed` in one."""
        names, filled = [], self.key[np.unique(placed)]
        for key, own in zip(self.key, self.actions, strict=True):
            wheres = {a: np.array(states)[own == a] for a in own.tolist() if a != passive}
            parts = (f"{actions[a]} if {' or '.join(where)}" for a, where in wheres.items())
            name = f"suits {' and '.join(parts)}" if wheres else "others"
            names.append(name if (filled == key).sum() > 1 else "")
        return names

    def take(self, which: Ints) -> "Segments":
        return replace(self, key=self.key[which], actions=self.actions[which])


@dataclass(frozen=True, eq=False)
class PastChoices:
    """The history's occasions, and what was done on them. How they turned out plays no part."""

    keys: Ints
    states: Ints
    actions: Ints
    judged: Judgements
    stakes: Stakes
    budget: Floats  # (K,) for all of them together

    @property
    def gains(self) -> Floats:
        """(n, A) in the state that each person was in."""
        return np.asarray(self.judged.gains[np.arange(len(self.states)), self.states])

    def charges(self, reach: float) -> Floats:
        """(A,) each action's cost, at the prices that spend `reach` times the budget."""
        costs = self.stakes.costs
        return np.asarray(costs @ clearing_prices(self.gains, costs, reach * self.budget), "f4")


def choose_segments(n_keys: int, past: PastChoices) -> tuple[Segments, Ints]:
    """The segments, and the one that each occasion falls in."""
    nothing = np.full((n_keys, past.judged.gains.shape[1]), past.stakes.passive)
    charges = past.charges(1.0)
    undivided = Segments(np.arange(n_keys), nothing, 1.0), past.keys
    chosen, to_beat = undivided, -np.inf
    for reach in _REACHES:
        net, options = past.judged.gains - past.charges(reach), [undivided]
        served = net[np.arange(len(net)), past.states].argmax(axis=1) != past.stakes.passive
        if reach > 1 and served.mean() > _WIDEST:
            break
        for prescriptions in _prescription_lists(past, net):
            segments = _supported(Segments(*_for_each_key(prescriptions, n_keys), reach), past, net)
            options.append((segments, segments.place(past.keys, past.states, net)))
        gains = np.array([_expected_gain(past, placed, charges) for _, placed in options])
        if (best := gains.max()) > to_beat:
            good = np.flatnonzero(gains >= best - _TOLERANCE * abs(best))
            chosen = max((options[at] for at in good), key=lambda option: len(option[0].key))
            to_beat = best + _WIDER_GAIN * abs(best)
    return chosen


def _prescription_lists(past: PastChoices, net: Floats) -> Iterator[Ints]:
    """Ever longer (R, S) lists: doing nothing, then each time the prescription that adds most."""
    best = net.argmax(axis=2)
    codes = best @ np.cumprod(np.full(best.shape[1], net.shape[2], np.uint64)).astype(np.int64)
    _, examples, uses = np.unique(codes, return_index=True, return_counts=True)
    common = best[examples[(-uses).argsort(stable=True)[:_CANDIDATES]]]
    candidates = np.vstack([np.full(net.shape[1], past.stakes.passive), common])
    fits, chosen = _fits(candidates, past.states, net), [0]
    while len(chosen) < _MOST_PRESCRIPTIONS:
        reached = fits[chosen].max(axis=0)
        gains = np.array([np.maximum(each - reached, 0).sum() for each in fits])
        if gains.max() <= _LEAST_GAIN * reached.sum():
            return
        chosen.append(int(gains.argmax()))
        yield candidates[chosen]


def _for_each_key(prescriptions: Ints, n_keys: int) -> tuple[Ints, Ints]:
    return np.arange(n_keys).repeat(len(prescriptions)), np.tile(prescriptions, (n_keys, 1))


def _supported(segments: Segments, past: PastChoices, net: Floats) -> Segments:
    """Without those whose prescription the history hardly tried."""
    placed, passive = segments.place(past.keys, past.states, net), past.stakes.passive
    tried = (segments.actions[placed, past.states] == past.actions) & (past.actions != passive)
    enough = np.bincount(placed, tried, len(segments.key)) >= _LEAST_EVIDENCE
    return segments.take(np.flatnonzero(enough | (segments.actions == passive).all(axis=1)))


def _fits(prescriptions: Ints, states: Ints, net: Floats) -> Floats:
    """(R, n): what each of (R, S) prescriptions gains each person."""
    every = np.arange(net.shape[1])
    weights = np.where(states[:, None] == every, 1, _OTHER_STATES).astype(np.float32)
    gains = (np.where(np.isfinite(own := net[:, every, row]), own, 0) for row in prescriptions)
    return np.array([np.einsum("ns,ns->n", each, weights) for each in gains])


def _expected_gain(past: PastChoices, placed: Ints, charges: Floats) -> float:
    """By the model, of a plan that ranks cohorts by noisy means and serves the best of each."""
    stakes, gains = past.stakes, past.gains
    cohort = np.unique(placed * past.judged.gains.shape[1] + past.states, return_inverse=True)[1]
    sizes = np.bincount(cohort)
    members = np.split(cohort.argsort(stable=True), sizes.cumsum()[:-1])
    offers = [
        (c, a)
        for c, own in enumerate(members)
        for a in np.flatnonzero(stakes.paid & np.isfinite(gains[own[0]])).tolist()
    ]
    if not offers:
        return 0.0
    totals = [np.append(0, -np.sort(-gains[members[c], a]).cumsum(dtype=float)) for c, a in offers]
    errors = np.array([_error(past, members[c], a) for c, a in offers])
    means = np.array([each[-1] / (len(each) - 1) for each in totals])
    noisy = means + _HEDGING * errors * stream(0, "trials").standard_normal((_TRIALS, len(offers)))
    cohorts, actions = np.array(offers).T
    charge = charges[actions] + 1e-9
    # First what is worth its price, by how much; then the rest, by its gain for the price.
    orders = (-np.where(noisy > charge, noisy - charge, noisy / charge - 1)).argsort(axis=1)
    trials, served = np.arange(_TRIALS), np.zeros(noisy.shape, np.int64)
    left, unserved = np.tile(past.budget, (_TRIALS, 1)), np.tile(sizes, (_TRIALS, 1))
    for offer in orders.T:
        costs = stakes.costs[actions[offer]]
        affordable = np.where(costs > 0, left / np.maximum(costs, 1e-300), np.inf).min(axis=1)
        count = np.minimum(affordable, unserved[trials, cohorts[offer]]).astype(np.int64)
        served[trials, offer] = count = count * (noisy[trials, offer] > 0)
        unserved[trials, cohorts[offer]] -= count
        left -= count[:, None] * costs
    return float(sum(total[counts].mean() for total, counts in zip(totals, served.T, strict=True)))


def _error(past: PastChoices, members: Ints, action: int) -> float:
    """The standard error of a cohort's mean gain, as its counts would estimate it."""
    seen = (np.count_nonzero(past.actions[members] == a) for a in (action, past.stakes.passive))
    return float(past.judged.noise[members].mean() * np.sqrt(sum(1 / (n + 1) for n in seen)))
