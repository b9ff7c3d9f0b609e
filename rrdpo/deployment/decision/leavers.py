"""Valuing people who are about to leave for the rounds that they still have."""

from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import quoted
from rrdpo.deployment.plan_facts import problem_of
from rrdpo.deployment.storage.roster import Roster
from rrdpo.deployment.tables.states_file import ROUNDS_LEFT
from rrdpo.policies.index import planned_round
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection import knapsack
from rrdpo.problem.cohorts import Cohorts, deal
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem

_MOST_ROUNDS = 10_000  # More is a spreadsheet's number for a date, or a day or more in seconds.


def gain_shares(plan: Plan, roster: Roster, elapsed: int) -> Floats | None:
    """(N, A) the share of each action's gain that comes before the person leaves.

    None if everyone stays for all the rounds that the plan looks ahead.
    """
    if ROUNDS_LEFT not in roster.details:
        return None
    table, horizon = roster.table, plan.layout.horizon
    left = table.numbers(ROUNDS_LEFT)
    if (wrong := (left < 0) | (left % 1 > 0) | (left > _MOST_ROUNDS)).any():
        raise table.error(
            wrong,
            f"{quoted(ROUNDS_LEFT)} counts the rounds that someone stays after this one. Give a "
            f"whole number from 0 to {_MOST_ROUNDS:,}, and no date or length of time. Or leave it "
            "blank.",
        )
    ahead = horizon - planned_round(plan.layout, elapsed)
    leaving = np.flatnonzero((left < ahead) & roster.has_state)
    if not len(leaving):
        return None
    problem = problem_of(plan)
    if problem is None or not problem.has_law:
        raise InputError(
            f"{table.source}: {quoted(ROUNDS_LEFT)} needs transition probabilities, and this "
            "plan's problem is a simulator. Remove the column, or mark these people unavailable."
        )
    gains = _gains_by_rounds(problem.observed, ahead)
    place = roster.groups[leaving], roster.states[leaving]
    theirs, whole = gains[left[leaving].astype(int), *place], gains[ahead, *place]
    shares = np.ones((len(roster), plan.layout.n_actions))
    # Where the middle of the intervals shows no gain to take a share of, the time left decides.
    by_time = np.broadcast_to(left[leaving, None] / ahead, theirs.shape).copy()
    shares[leaving] = np.divide(theirs, whole, out=by_time, where=whole > 1e-12).clip(0, 1)
    shares[~plan.layout.paid[roster.groups]] = 1
    return shares


def outbid(
    layout: Layout, situation: Situation, scores: Floats, cohort_of: Ints, shares: Floats
) -> Bools:
    """(N,) the leavers whom the budget does not reach, once their gains are cut to their `shares`.

    `scores` are the policy's, (C, A). The policy then decides without these people, so that it
    keeps its own way to explore and to meet the rules.
    """
    cohorts, leaving = situation.cohorts, (shares < 1).any(axis=1)
    size, parents = len(cohorts.groups), cohort_of[leaving]
    # Leavers who are alike form further cohorts.
    kinds, kind_of = np.unique(np.c_[parents, shares[leaving]], axis=0, return_inverse=True)
    origins = np.r_[:size, kinds[:, 0].astype(int)]
    split_of = cohort_of.copy()
    split_of[leaving] = size + kind_of
    counts = np.bincount(split_of, minlength=len(origins))
    split = Cohorts(cohorts.groups[origins], cohorts.states[:, origins], counts[None])
    passive = layout.passive[split.groups]
    gains = scores[origins] - scores[origins, passive][:, None]
    np.multiply(gains[size:], kinds[:, 1:], out=gains[size:], where=gains[size:] > 0)
    allocation = knapsack(layout, replace(situation, cohorts=split), gains[None])
    return leaving & (deal(allocation, split_of[None], situation.rng)[0] == passive[split_of])


def _gains_by_rounds(problem: Problem, rounds: int) -> Floats:
    """(rounds + 1, G, S, A) what each action gains over the passive one, within so many rounds.

    It is worked out at the middle ω. Later rounds serve people by lottery, so that an action
    counts for something even if it pays only after another.
    """
    layout, groups = problem.layout, np.arange(problem.layout.n_groups)
    costs = (layout.costs / np.maximum(layout.budget, 1e-300)).max(axis=2)
    paid = layout.paid / np.maximum(layout.paid.sum(axis=1, keepdims=True), 1)
    later = paid / max(float((paid * costs).sum(axis=1) @ layout.counts), 1)
    later[groups, layout.passive] = 1 - later.sum(axis=1)
    transitions, values = problem.transitions(problem.middle()), np.zeros(layout.rewards.shape)
    backups = [layout.action_rewards]
    for _ in range(rounds):
        targets = layout.rewards + layout.discount * values
        backups.append(layout.action_rewards + np.einsum("gsat,gt->gsa", transitions, targets))
        values = np.einsum("gsa,ga->gs", backups[-1], later)
    table = np.array(backups)
    return np.asarray(table - np.take_along_axis(table, layout.passive[None, :, None, None], 3))
