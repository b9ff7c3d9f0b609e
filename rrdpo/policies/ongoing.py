"""Policies for a programme with no last round."""

from dataclasses import replace

import numpy as np

from rrdpo.common.records import Record
from rrdpo.policies import stored
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.policy import Decision, Memory, Policy, Situation
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout


def is_ongoing(document: Record) -> bool:
    """Whether a problem, by its document, has no last round."""
    return bool(document.get("ongoing"))


def as_ongoing(policy: Policy) -> Policy:
    """The policy with a whole horizon ahead of it in every round. A user's own stays as it is."""
    if isinstance(policy, IndexPolicy):  # Still a table, which a mix plays much faster.
        return IndexPolicy(policy.layout, np.repeat(policy.table[:1], len(policy.table), axis=0))
    timeless = policy.stationary and not policy.remembers
    return policy if timeless or policy.kind in ("ongoing", "custom") else OngoingPolicy(policy)


def fades(policy: Policy) -> bool:
    """Whether a run or a deployment should show the policy its `RecentEvidence` alone."""
    layout = policy.layout
    counted = layout.finite_states and layout.finite_actions
    return isinstance(policy, OngoingPolicy) and policy.remembers and counted


class OngoingPolicy(Policy):
    """Decides every round as `inner` decides its first, but with all the evidence so far."""

    kind = "ongoing"

    def __init__(self, inner: Policy) -> None:
        self.layout, self.inner, self.remembers = inner.layout, inner, inner.remembers

    def decide(self, situation: Situation) -> Decision:
        return self.inner.decide(replace(situation, round=0))

    def new_memory(self, episodes: int) -> Memory:
        return self.inner.new_memory(episodes)

    def observe(self, memory: Memory, moves: Moves) -> None:
        self.inner.observe(memory, moves)

    def to_record(self) -> Record:
        return {"inner": stored.to_record(self.inner)}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "OngoingPolicy":
        return cls(stored.policy_from_record(layout, record["inner"]))
