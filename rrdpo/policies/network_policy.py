"""DDLPO-Act (Algorithm 2): trained networks choose actions within budget."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.policies.network import Features, Networks, arm_inputs, masked_softmax
from rrdpo.policies.network_amounts import Amounts
from rrdpo.policies.network_memory import EvidenceModel
from rrdpo.policies.policy import Decision, Memory, Policy, Situation
from rrdpo.policies.selection import greedy_proba, knapsack, whittle_search
from rrdpo.policies.selection.action_costs import spending
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout

LOG_LAMBDA_RANGE = (-9.0, 6.0)
"""In scaled units, from a price at which nothing is refused to one at which nothing is bought."""

# The prices at which the actors are asked, dearest first: offsets of log λ in units of the spread.
_PRICES = np.linspace(1, -1, 5)[:, None, None]


def log_lambda_of(outputs: Floats, plain: bool) -> Floats:
    """From a λ-network's outputs, which are λ itself if it is `plain`, and otherwise its log."""
    if plain:
        outputs = np.log(np.maximum(outputs, 1e-30))
    return outputs.clip(*LOG_LAMBDA_RANGE)


@dataclass(frozen=True, eq=False)
class NetworkPolicy(Policy):
    """One actor and one critic for each group, and the network that gives λ.

    A critic gives E[R + γV(s', λ)], with any reward of the action but without its charge.
    Continuous actions have one rule, `Amounts.allocate`, whatever `selection` says.
    """

    kind = "network"

    layout: Layout
    selection: str
    actors: Networks
    critics: Networks
    multiplier: Networks
    cost_units: Floats  # (K,) the amount of each resource that λ is the price of
    spread: float  # how far from the network's log λ the arms were trained
    evidence: EvidenceModel | None = None  # of a policy with memory
    plain_lambda: bool = False

    def __post_init__(self) -> None:
        vars(self).update(remembers=self.evidence is not None, stationary=self.evidence is None)

    def new_memory(self, episodes: int) -> Memory:
        return self.evidence.new_memory(episodes) if self.evidence else {}

    def observe(self, memory: Memory, moves: Moves) -> None:
        if self.evidence:
            self.evidence.observe(self.layout, memory, moves)

    def decide(self, situation: Situation, omega_seen: Floats | None = None) -> Decision:
        """`omega_seen` (E, G, n) is what MA-DDLPO's player A is told of ω."""
        layout, cohorts = self.layout, situation.cohorts
        groups = cohorts.groups
        features = self._features.of_arms(groups, cohorts.states).swapaxes(0, 1)
        if self.evidence:
            # Past the horizon it acts as half-way there: with evidence, and with time to use more.
            number = situation.round if situation.round < layout.horizon else layout.horizon // 2
            omega_seen = self.evidence.inputs(layout, situation.memory, number)
        extra = None if omega_seen is None else omega_seen[:, groups].swapaxes(0, 1)
        outputs = self.multiplier(self._features.joint(cohorts)[None])[0]
        centre = log_lambda_of(outputs, self.plain_lambda)

        def ask(networks: Networks, log_lambda: Floats) -> Floats:
            inputs = arm_inputs(features, log_lambda, extra)[..., : networks.n_inputs]
            return np.ascontiguousarray(networks(inputs, groups).swapaxes(0, 1), float)

        if not layout.finite_actions:
            path = [ask(self.actors, centre + self.spread * step)[..., 0] for step in _PRICES]
            amounts = self._amounts.allocate(situation, np.stack(path))
            return Decision(amounts, amounts)
        if self.selection == "greedy_proba":
            prices = centre + self.spread * (_PRICES if self.spread else _PRICES[:1])
            chances = self._affordable(situation, [ask(self.actors, each) for each in prices])
            return Decision(greedy_proba(layout, situation, chances), chances)
        values = ask(self.critics, centre)
        # Several budgets have no single charge to search for.
        if self.selection == "q_knapsack" or len(layout.budget) > 1:
            return Decision(knapsack(layout, situation, values), values)
        costs = layout.costs[groups, :, 0]

        def charged(price: Floats) -> Floats:
            # A critic knows only the prices that it was trained on. The charge itself is exact.
            log_lambda = np.log(np.maximum(price[:, None] * self.cost_units, 1e-30))
            seen = log_lambda.clip(centre - self.spread, centre + self.spread)
            return ask(self.critics, seen) - price[:, None, None] * costs

        return Decision(whittle_search(layout, situation, charged), values)

    def _affordable(self, situation: Situation, logits: list[Floats]) -> Floats:
        """The probabilities at the lowest price where expected spending fits, else the highest."""
        groups, counts = situation.cohorts.groups, situation.cohorts.counts[..., None]
        permitted = self.layout.allowed[groups]
        if self.layout.rules:
            permitted = situation.cohorts.look_up(self.layout.permitted)
        chances, *cheaper = (masked_softmax(each, permitted) for each in logits)
        for each in cheaper:
            wanted = spending(each * counts, self.layout.costs[groups])
            fits = (wanted <= situation.budget).all(axis=1)
            chances[fits] = each[fits]
        return chances

    @cached_property
    def _features(self) -> Features:
        return Features(self.layout)

    @cached_property
    def _amounts(self) -> Amounts:
        return Amounts(self.layout)

    def to_record(self) -> Record:
        record: Record = {
            "selection": self.selection,
            "actors": self.actors.to_record(),
            "critics": self.critics.to_record(),
            "multiplier": self.multiplier.to_record(),
            "cost_units": self.cost_units,
            "spread": self.spread,
        }
        if self.evidence is None and self.critics.activation == "tanh" and not self.plain_lambda:
            return record
        # Another kind, which a release that would misread these networks refuses to open.
        evidence = self.evidence.to_record() if self.evidence else None
        plain = {"plain_lambda": True} if self.plain_lambda else {}
        return record | {"kind": "network_2", "evidence": evidence} | plain

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "NetworkPolicy":
        actors, critics, multiplier = (
            Networks.from_record(record[name]) for name in ("actors", "critics", "multiplier")
        )
        evidence = EvidenceModel(**record["evidence"]) if record.get("evidence") else None
        rest = record["cost_units"], record["spread"], evidence, record.get("plain_lambda", False)
        return cls(layout, record["selection"], actors, critics, multiplier, *rest)
