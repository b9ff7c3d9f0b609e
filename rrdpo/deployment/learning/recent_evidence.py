"""In an ongoing programme, the policy learns only from the rounds since the chances changed."""

import logging

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.common.records import Record
from rrdpo.common.text import listed
from rrdpo.policies.fading import RecentEvidence
from rrdpo.policies.policy import Memory, Policy
from rrdpo.problem.cohorts import Moves

_log = logging.getLogger(__name__)


def recent_memory(policy: Policy, learnt: Record, rows: Ints, number: int) -> Memory:
    """The policy's memory once round `number`'s (M, 4) moves are added to those in `learnt`.

    `learnt` is brought up to date. Its "changes" gives the round in which each group's last change
    was noticed.
    """
    layout = policy.layout.observed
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
    memory = policy.new_memory(1)
    if len(recent.moves):
        policy.observe(memory, recent.totals(1))
    return memory
