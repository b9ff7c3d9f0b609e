"""From a policy's decision for cohorts to an action and a place in the queue for every person."""

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.deployment.decision.leavers import outbid
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.holds import NOTE_COLUMN, Holds
from rrdpo.deployment.storage.names import passive_actions
from rrdpo.deployment.storage.roster import Roster
from rrdpo.policies.feasibility import check_allocation
from rrdpo.policies.policy import Memory, Policy, Situation
from rrdpo.problem.cohorts import Cohorts, deal, tally
from rrdpo.problem.layout import Layout

_AMOUNT_DECIMALS = 6  # finer than any dose is measured, and still short to print


def advise(
    policy: Policy,
    roster: Roster,
    holds: Holds,
    *,
    states: Array,
    elapsed: int,
    budget: Floats,
    memory: Memory,
    rng: np.random.Generator,
    ranking: Floats | None = None,
    shares: Floats | None = None,
) -> Advice:
    """Decide a round that has `elapsed` rounds before it, on `states` as the policy knows them.

    The policy says how many of each cohort get each action. They are those with the highest
    `ranking`, (N, A) what each action would gain for each person. A lottery breaks every tie.
    `shares`, (N, A), is how much of that gain comes before each person leaves.

    The queue has those to contact first, then the waiting list, then those who are held back.
    Within each part, it follows what the policy expects a contact to gain, and then `ranking`.
    """
    layout, free = policy.layout, holds.free
    passive = passive_actions(layout, roster.groups)
    actions, gains = passive.copy(), np.zeros(len(roster))
    lottery = rng.permutation(len(roster))
    present = lottery[free[lottery]]
    # Policies meet groups in the problem's order, as they do in a simulation.
    present = present[roster.groups[present].argsort(kind="stable")]
    if shares is not None and len(present):
        cohorts, cohort_of = tally(layout, roster.groups[present], states[present][None])
        situation = Situation(elapsed, cohorts, budget, rng, memory)
        scores = policy.decide(situation).scores[0]
        gains[present] = _gains(layout, cohorts, scores)[cohort_of[0], passive[present]]
        present = present[~outbid(layout, situation, scores, cohort_of[0], shares[present])]
        # A gain shrinks to its share, and a loss grows by as much.
        ranking = shares if ranking is None else ranking * (1 - np.sign(ranking) * (1 - shares))
    if len(present):
        cohorts, cohort_of = tally(layout, roster.groups[present], states[present][None])
        decision = policy.decide(Situation(elapsed, cohorts, budget, rng, memory))
        check_allocation(layout, cohorts, decision.allocation, budget)
        if ranking is None:
            dealt = deal(decision.allocation, cohort_of, rng)[0]
        else:
            dealt = _deal_by_rank(
                decision.allocation[0], cohort_of[0], ranking[present], passive[present]
            )
            if layout.rules:
                dealt = _across_rule_states(layout, cohorts, cohort_of[0], dealt, ranking[present])
        scores = decision.scores[0]
        if layout.finite_actions:
            actions[present] = dealt
            gains[present] = _gains(layout, cohorts, scores)[cohort_of[0], dealt]
        else:
            actions[present] = _rounded_down(dealt)
            gains[present] = scores[cohort_of[0]]
    if shares is not None:
        np.multiply(gains, _own_gains(shares, actions, passive), out=gains, where=gains > 0)
    keys = [-gains, np.where(free, actions == passive, 2)]
    if ranking is not None:
        keys.insert(0, -_own_gains(ranking, actions, passive))
    queue = lottery[np.lexsort([key[lottery] for key in keys])]
    return Advice(roster, actions, queue, holds.notes.to_frame(NOTE_COLUMN))


def _deal_by_rank(allocation: Ints, cohort_of: Ints, ranking: Floats, passive: Ints) -> Ints:
    """(N,) actions from a (C, A) allocation. The scarcest action chooses its people first."""
    actions = passive.copy()
    for action in allocation.sum(axis=0).argsort(kind="stable"):
        wanted = allocation[cohort_of, action] > 0
        left = np.flatnonzero(wanted & (actions == passive) & (passive != action))
        left = left[np.lexsort((-ranking[left, action], cohort_of[left]))]
        cohorts = cohort_of[left]
        actions[left[_first_of_each(cohorts, allocation[:, action])]] = action
    return actions


def _first_of_each(labels: Ints, counts: Array) -> Bools:
    """Among sorted `labels`, the first `counts[label]` of each."""
    return np.asarray(np.arange(len(labels)) - np.searchsorted(labels, labels) < counts[labels])


def _across_rule_states(
    layout: Layout, cohorts: Cohorts, cohort_of: Ints, dealt: Ints, ranking: Floats
) -> Ints:
    """(N,) with each action passed on to unserved people who would gain more from it.

    They are in the same group and observed state, and may have the action as often. Otherwise a
    cool-down after a call, which splits them into cohorts, would decide who gets a visit.
    """
    dealt, groups, states = dealt.copy(), cohorts.groups, cohorts.states[0]
    passive = layout.passive[groups][cohort_of]
    for action in np.unique(dealt[dealt != passive]).tolist():
        chances = _rounds_with(layout, groups, states, action)
        traits = np.column_stack([groups, layout.product.observed[groups, states], chances])
        pool_of = np.unique(traits, axis=0, return_inverse=True)[1][cohort_of]
        open_to = chances[cohort_of, 0] & (passive != action)
        who = np.flatnonzero(open_to & ((dealt == action) | (dealt == passive)))
        who = who[np.lexsort((dealt[who] != action, -ranking[who, action], pool_of[who]))]
        pools = pool_of[who]
        served = _first_of_each(pools, np.bincount(pools, dealt[who] == action))
        dealt[who] = np.where(served, action, passive[who])
    return dealt


def _rounds_with(layout: Layout, groups: Ints, states: Ints, action: int) -> Bools:
    """(C, H) the rounds in which cohorts that stay put get an action, if they do when they may."""
    product, rounds = layout.product, []
    observed, rule_states = product.observed[groups, states], product.rule_state[groups, states]
    for _ in range(layout.horizon):
        rounds.append(
            layout.permitted[groups, product.combine(groups, observed, rule_states), action]
        )
        done = np.where(rounds[-1], action, layout.passive[groups])
        rule_states = product.advance(groups, rule_states, done)
    return np.column_stack(rounds)


def _gains(layout: Layout, cohorts: Cohorts, scores: Floats) -> Floats:
    """(C, A) each action's score above the passive one's.

    The passive action's own entry is the best gain that it passes up, which orders a waiting list.
    """
    groups = cohorts.groups
    passive = np.arange(len(groups)), layout.passive[groups]
    permitted = cohorts.look_up(layout.permitted)[0] if layout.rules else layout.allowed[groups]
    gains = np.where(permitted, scores - scores[passive][:, None], -np.inf)
    gains[passive] = -np.inf
    gains[passive] = gains.max(axis=1)
    return gains


def _own_gains(ranking: Floats, actions: Ints, passive: Ints) -> Floats:
    """(N,) the gain of each person's action, or else of the best that they pass up."""
    others = np.where(np.arange(ranking.shape[1]) == passive[:, None], -np.inf, ranking)
    given = others[np.arange(len(actions)), actions]
    return np.where(actions == passive, others.max(axis=1), given)


def _rounded_down(amounts: Floats) -> Floats:
    """Amounts that are short to print, and still within the budget as printed."""
    scale = 10.0**_AMOUNT_DECIMALS
    nearest = np.round(amounts * scale)
    return np.asarray(np.where(nearest / scale > amounts, nearest - 1, nearest) / scale)
