"""In an ongoing programme, the policy learns only from the rounds since the chances changed."""

import logging

import numpy as np

from rrdpo.common.arrays import Bools, Ints
from rrdpo.common.records import Record
from rrdpo.common.text import listed
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.policies.fading import RecentEvidence
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout

_log = logging.getLogger(__name__)


def recent_evidence(layout: Layout, learnt: Record, rows: Ints, number: int) -> Evidence:
    """What still counts, once round `number`'s (M, 4) moves are added to those in `learnt`.

    `learnt` is brought up to date. Its "changes" gives the round in which each group's last change
    was noticed.
    """
    stored = learnt.get("recent_evidence")
    recent = RecentEvidence.from_record(stored) if stored else RecentEvidence()
    if len(rows):
        groups, states, actions, following = rows.T[:, None]
        moves = Moves(groups[0], states, actions, following, np.ones_like(states))
        recent, dropped = recent.adding(layout, moves)
        learnt["recent_evidence"] = recent.to_record()
        if changed := [layout.group_names[group] for group in np.unique(dropped.moves[:, 1])]:
            learnt["changes"] = learnt.get("changes", {}) | dict.fromkeys(changed, number)
            _log.warning(
                "the chances have changed in %s, so the plan sets the older evidence there aside. "
                "Its regret figure assumes no change.",
                listed(changed),
            )
    return Evidence(recent.moves[:, 1:], recent.counts.sum(axis=1))


def changed_groups(layout: Layout, learnt: Record) -> Bools:
    """(G,) those in which a change was ever noticed."""
    return np.array([name in learnt.get("changes", {}) for name in layout.group_names])
