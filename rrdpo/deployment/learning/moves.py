"""What became of each person between one round and the next."""

import logging
from dataclasses import dataclass, fields

import numpy as np

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.roster import Roster
from rrdpo.history.tables import MISSING
from rrdpo.policies.policy import Memory, Policy
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PersonMoves:
    """One entry for each person with a state in both rounds. States are the file's own."""

    who: Ints  # positions in this round's roster
    then: Ints  # positions in the last round's
    groups: Ints  # in the last round
    states: Array
    actions: Array  # as really done
    following: Array

    @classmethod
    def none(cls) -> "PersonMoves":
        return cls(*np.zeros((6, 0), np.int64))

    def __len__(self) -> int:
        return len(self.who)

    def take(self, kept: Bools) -> "PersonMoves":
        return PersonMoves(*(getattr(self, each.name)[kept] for each in fields(self)))

    @property
    def rows(self) -> Ints:
        """(M, 4) group, state, action and next state, as `Evidence` takes them."""
        return np.stack([self.groups, self.states, self.actions, self.following], axis=1)

    def shown_to(self, policy: Policy, memory: Memory | None) -> Memory:
        """A policy's memory after these moves too, where moves cannot be kept as counts."""
        memory = {key: each.copy() for key, each in (memory or policy.new_memory(1)).items()}
        if policy.remembers and len(self):
            parts = (self.states, self.actions, self.following, np.ones(len(self), np.int64))
            policy.observe(memory, Moves(self.groups, *(part[None] for part in parts)))
        return memory


def look_back(
    layout: Layout, before: Advice, roster: Roster, *, learn: bool
) -> tuple[PersonMoves, dict[str, int]]:
    """The moves since the last round, and the log's counts of what changed."""
    positions = roster.positions_in(before.roster)
    now = np.flatnonzero(positions != MISSING)
    then = positions[now]
    changes = {"joined": len(roster) - len(now), "left": len(before.roster) - len(now)}
    if min(changes.values()) > len(now):
        _log.warning(
            "most ids are not those of the last round, so these people count as newcomers, with "
            "no past. If a spreadsheet changed them (007 to 7), save them as text. --undo takes "
            "back a recorded round."
        )
    if not learn:
        return PersonMoves.none(), changes
    advised, reported = before.actions[then], roster.last_actions[now]
    done = np.where(reported == MISSING, advised, reported)
    groups, states = before.roster.groups[then], before.roster.states[then]
    moves = PersonMoves(now, then, groups, states, done, roster.states[now])
    same_kind = layout.kind_of[groups] == layout.kind_of[roster.groups[now]]
    seen = same_kind & roster.has_state[now] & before.roster.has_state[then]
    return moves.take(seen), changes | {"not_as_advised": int((done != advised).sum())}
