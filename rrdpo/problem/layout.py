"""Everything about a problem except its dynamics: all that a policy needs in order to act."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints, pad_stack
from rrdpo.common.records import Record
from rrdpo.problem.product import StateProduct
from rrdpo.problem.rules import Rule
from rrdpo.problem.shares import LeastShare, ShareTable
from rrdpo.problem.spaces import Amount, ArmKind, BoxStates, FiniteActions, FiniteStates


@dataclass(frozen=True, eq=False)
class Layout:
    """Groups, spaces, budgets, rules and time.

    Unlike arms share arrays, padded to the most states and actions that any kind has. A padded
    state is never reached and a padded action is not `allowed`.

    With a cool-down or a limit, a state also says what the rules need to know of past actions: see
    `product`. `kinds` and `observed` keep the states of the problem file.

    Attributes:
        kinds: The states and actions of each kind of arm.
        group_names: The names of the G groups, in file order.
        kind_of: (G,) each group's index into `kinds`.
        counts: (G,) the arms in each group.
        resources: The names of the K budgets.
        budget: (K,) what may be spent in each round.
        horizon: The number of rounds.
        discount: β, the weight of a round against the one before.
        rules: The rules on each person's actions.
        shares: The least shares of the budget.
        observed_action_rewards: `action_rewards` by the file's own states. None if all are 0.
    """

    kinds: tuple[ArmKind, ...]
    group_names: tuple[str, ...]
    kind_of: Ints
    counts: Ints
    resources: tuple[str, ...]
    budget: Floats
    horizon: int
    discount: float
    rules: tuple[Rule, ...] = ()
    shares: tuple[LeastShare, ...] = ()
    observed_action_rewards: Floats | None = None

    @property
    def has_rules(self) -> bool:
        return bool(self.rules or self.shares)

    @property
    def has_action_rewards(self) -> bool:
        return self.observed_action_rewards is not None

    @property
    def observed(self) -> "Layout":
        """This layout without its rules, and so with the states that users see."""
        return self._without_rules if self.has_rules else self

    @cached_property
    def _without_rules(self) -> "Layout":
        return replace(self, rules=(), shares=())

    @property
    def n_groups(self) -> int:
        return len(self.group_names)

    @cached_property
    def n_arms(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def group_of_arm(self) -> Ints:
        """(N,) the group of each arm. A group's arms stand together, in file order."""
        return np.repeat(np.arange(self.n_groups), self.counts)

    @cached_property
    def finite_states(self) -> bool:
        return all(isinstance(kind.states, FiniteStates) for kind in self.kinds)

    @cached_property
    def finite_actions(self) -> bool:
        return all(isinstance(kind.actions, FiniteActions) for kind in self.kinds)

    def kind(self, group: int) -> ArmKind:
        return self.kinds[int(self.kind_of[group])]

    @property
    def horizon_discount(self) -> float:
        """The discount whose weights over endless rounds sum to the horizon: 1 - 1/H.

        It stands in for the horizon in planners that do not see the round.
        """
        return 1 - 1 / self.horizon

    # The arrays below exist for finite states or finite actions only.

    @cached_property
    def product(self) -> StateProduct:
        """How a state is made of an observed state and a rule state."""
        return StateProduct(self.kinds, self.kind_of, self.rules)

    @cached_property
    def share_table(self) -> ShareTable:
        return ShareTable(self)

    @cached_property
    def state_counts(self) -> Ints:
        """(G,) number of states of each group."""
        if self.rules:
            return self.observed.state_counts * self.product.size
        return np.array([len(states.names) for states in self._states()])[self.kind_of]

    @cached_property
    def rewards(self) -> Floats:
        """(G, S) the reward of each state."""
        if self.rules:
            return self.product.spread(self.observed.rewards)
        return pad_stack([np.array(s.rewards, float) for s in self._states()])[self.kind_of]

    @cached_property
    def action_rewards(self) -> Floats:
        """(G, S, A) what an action adds to the reward of the round in which it is taken."""
        if self.observed_action_rewards is None:
            return np.zeros((*self.rewards.shape, self.n_actions))
        return self.product.spread(self.observed_action_rewards)

    @cached_property
    def costs(self) -> Floats:
        """(G, A, K) what each action uses of each resource."""
        return pad_stack([np.array(a.costs, float) for a in self._actions()])[self.kind_of]

    @cached_property
    def allowed(self) -> Bools:
        """(G, A): the actions that a group has. The others are padding."""
        return pad_stack([np.ones(len(a.names), bool) for a in self._actions()])[self.kind_of]

    @cached_property
    def permitted(self) -> Bools:
        """(G, S, A): the actions that a group has, and that no rule bars in that state."""
        if self.rules:
            return self.allowed[:, None] & self.product.permitted
        return np.repeat(self.allowed[:, None], self.n_states, axis=1)

    @cached_property
    def paid(self) -> Bools:
        """(G, A): the actions that cost something."""
        return np.asarray(self.costs.any(axis=2))

    @cached_property
    def passive(self) -> Ints:
        """(G,) each group's first free action that is always permitted."""
        always = self.permitted.all(axis=1) if self.rules else self.allowed
        return np.asarray((always & ~self.paid).argmax(axis=1))

    @property
    def n_states(self) -> int:
        return int(self.rewards.shape[1])

    @property
    def n_actions(self) -> int:
        return int(self.costs.shape[1])

    def _states(self) -> list[FiniteStates]:
        if not self.finite_states:
            raise TypeError("this problem's states are continuous")
        return [kind.states for kind in self.kinds if isinstance(kind.states, FiniteStates)]

    def _actions(self) -> list[FiniteActions]:
        if not self.finite_actions:
            raise TypeError("this problem's actions are continuous")
        return [kind.actions for kind in self.kinds if isinstance(kind.actions, FiniteActions)]

    def to_record(self) -> Record:
        record = asdict(self) | {"rules": [rule.to_record() for rule in self.rules]}
        if not (self.has_rules or self.has_action_rewards):
            del record["rules"], record["shares"], record["observed_action_rewards"]
        return record

    @classmethod
    def from_record(cls, record: Record) -> "Layout":
        return cls(
            kinds=tuple(_kind_from_record(kind) for kind in record["kinds"]),
            group_names=tuple(record["group_names"]),
            kind_of=record["kind_of"],
            counts=record["counts"],
            resources=tuple(record["resources"]),
            budget=record["budget"],
            horizon=record["horizon"],
            discount=record["discount"],
            rules=tuple(map(Rule.from_record, record.get("rules", ()))),
            shares=tuple(
                LeastShare(each["name"], each["share"], tuple(each["groups"]))
                for each in record.get("shares", ())
            ),
            observed_action_rewards=record.get("observed_action_rewards"),
        )


def _kind_from_record(record: Record) -> ArmKind:
    states, actions = (
        {key: _frozen(value) for key, value in record[part].items()}
        for part in ("states", "actions")
    )
    return ArmKind(
        FiniteStates(**states) if "rewards" in states else BoxStates(**states),
        FiniteActions(**actions) if "costs" in actions else Amount(**actions),
    )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
