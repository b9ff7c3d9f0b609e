"""Who a plan reaches: how many of each group are ever served, and how often one person is."""

import numpy as np
from scipy import sparse

from rrdpo.common.arrays import Floats, Ints, draw_evenly, stream
from rrdpo.common.records import Record
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.policies.episodes import PlayedRound, play
from rrdpo.policies.mix import Mix
from rrdpo.policies.players import Players
from rrdpo.policies.policy import Policy
from rrdpo.problem.cohorts import pooled_groups
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.problem.simulator import Simulator

_RARE = 0.05  # `most` is passed in fewer than this share of programmes.
_MOST_ROWS = 400  # The summary must stay small enough to read. The least served groups are kept.


def reach(problem: Problem, plan: Mix[Policy], seed: int) -> list[Record]:
    """For each group at the middle ω: `served`, the share who ever get a paid action, and `most`.

    A lottery decides within a cohort. So it is enough to know how many of each cohort's people have
    been served once, twice and so on, and the work does not grow with their number.
    """
    layout = problem.layout
    if not layout.finite_actions:
        return []
    rng, episodes = stream(seed, "reach"), ComputeBudget(problem).insight_episodes
    players = Players(plan, draw_evenly(plan.weights, episodes, rng), rng)
    simulator = Simulator(problem, StaticNature(problem.middle()), episodes, seed)
    groups, people = simulator.cohorts.groups, simulator.cohorts.counts.reshape(-1, 1).astype(float)
    for played in play(simulator, players.allocate, players.observe):
        people = _after(problem, played, people)
    by_times = np.zeros((layout.n_groups, people.shape[1]))
    np.add.at(by_times, groups, people.reshape(episodes, len(groups), -1).mean(axis=0))
    at_least = by_times[:, :0:-1].cumsum(axis=1)
    served = by_times[:, 1:].sum(axis=1) / layout.counts
    return [
        {
            "arm": layout.group_names[group],
            "people": int(layout.counts[group]),
            "served": float(served[group]),
            "most": int((at_least[group] >= _RARE).sum()),
        }
        for group in np.sort(served.argsort(kind="stable")[:_MOST_ROWS])
    ]


def _after(problem: Problem, played: PlayedRound, people: Floats) -> Floats:
    """(E × C, times served) expected people, a round later."""
    layout, cohorts = problem.layout, played.cohorts
    pooled = pooled_groups(layout, layout.counts) & problem.has_law
    listed = int(layout.counts[~pooled].sum())
    episode = np.arange(cohorts.episodes)[:, None] * len(cohorts.groups)
    later = np.zeros((len(people), people.shape[1] + 1))
    for moves in played.moves:
        source: Ints = episode + np.arange(len(moves.groups))
        target = source
        if pooled[moves.groups[0]]:
            first = episode + listed + cohorts.groups[listed:].searchsorted(moves.groups)
            source, target = first + moves.states, first + moves.following
        shares = moves.counts / np.maximum(cohorts.counts.take(source), 1)
        paid = layout.paid[moves.groups, moves.actions]
        for chosen, columns in ((~paid, later[:, :-1]), (paid, later[:, 1:])):
            places = (target[chosen], source[chosen])
            columns += sparse.coo_array((shares[chosen], places), (len(people),) * 2) @ people
    return later if later[:, -1].any() else later[:, :-1]
