"""An arm's observed state and its rule state, taken together as one state.

    state = rule state × (the arm's number of observed states) + observed state

On these states the rules are only a mask on the actions, so every planner plans for them. The rule
state moves with certainty, so the unknowns stay those of the observed states. Without rules there
is one rule state, and a state is the observed state.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints, pad_stack
from rrdpo.problem.automaton import Automaton
from rrdpo.problem.rules import Names, Rule
from rrdpo.problem.spaces import ArmKind, FiniteActions


def names_of(kinds: Sequence[ArmKind]) -> Names:
    actions = (kind.actions for kind in kinds if isinstance(kind.actions, FiniteActions))
    return Names(
        tuple(dict.fromkeys(name for kind in kinds for name in kind.states.names)),
        tuple(dict.fromkeys(name for each in actions for name in each.names)),
    )


class StateProduct:
    """The tables of that product, for G groups with finite states and actions.

    S counts the product's states and O the observed ones. Padding is in rule state 0.
    """

    def __init__(self, kinds: Sequence[ArmKind], kind_of: Ints, rules: Sequence[Rule]) -> None:
        self._kinds, self._kind_of, self._names = kinds, kind_of, names_of(kinds)
        self._automaton = Automaton.of(rules, self._names)
        self.size = len(self._automaton.following)
        """The number of rule states."""
        self.observed_counts: Ints = np.array([len(kind.states.names) for kind in kinds])[kind_of]
        """(G,) the number of observed states."""

    def combine(self, groups: Ints, observed: Ints, rule_states: Ints) -> Ints:
        return rule_states * self.observed_counts[groups] + observed

    def advance(self, groups: Ints, rule_states: Ints, actions: Ints) -> Ints:
        """The rule states a round later, whether or not the actions were permitted."""
        return self._automaton.following[rule_states, self._action_names[groups, actions]]

    def barred_by(self, group: int, state: int, action: int) -> str:
        """In words, the rules that bar an action. Empty if it is permitted."""
        rules = self._automaton.barred_by(
            int(self.rule_state[group, state]),
            self._names.states[self._state_names[group, self.observed[group, state]]],
            self._names.actions[self._action_names[group, action]],
        )
        return " and ".join(map(str, rules))

    @cached_property
    def observed(self) -> Ints:
        """(G, S) the state that users see."""
        return self._states % self.observed_counts[:, None]

    @cached_property
    def rule_state(self) -> Ints:
        """(G, S)"""
        return self._states // self.observed_counts[:, None]

    @cached_property
    def permitted(self) -> Bools:
        """(G, S, A): whether the rules permit an action. A padded action's entry means nothing."""
        states = self.spread(self._state_names)[..., None]
        actions = self._action_names[:, None]
        return self._automaton.permitted[self.rule_state[..., None], states, actions]

    @cached_property
    def offsets(self) -> Ints:
        """(G, S, A): the next state is this plus the next observed state."""
        groups, actions = np.ogrid[: len(self._kind_of), : self._action_names.shape[1]]
        following = self.advance(groups[..., None], self.rule_state[..., None], actions)
        return following * self.observed_counts[:, None, None]

    @cached_property
    def successors(self) -> Ints:
        """(G, S, A, O) the next state, for each next observed state.

        Padded observed states get distinct states that cannot follow, and so have probability 0.
        """
        ahead = self.offsets[..., None] + np.arange(self.observed_counts.max())
        return np.asarray(ahead % self._states.shape[1])

    def spread(self, table: Array) -> Array:
        """A (G, O, ...) table by observed state as a (G, S, ...) table by state."""
        if self.size == 1:
            return table
        return table[np.arange(len(table))[:, None], self.observed]

    def by_observed_state(self, table: Floats) -> Floats:
        """The transpose of `spread`: a (G, S, ...) table summed over the rule states."""
        totals = np.zeros((len(table), self.observed_counts.max(), *table.shape[2:]))
        np.add.at(totals, (np.arange(len(table))[:, None], self.observed), table)
        return totals

    def contract(self, transitions: Array) -> Array:
        """The inverse of `expand`."""
        if self.size == 1:
            return transitions
        observed = int(self.observed_counts.max())
        first = self.successors[:, :observed].reshape(-1, observed)
        rows = transitions[..., :observed, :, :]
        flat = rows.reshape(*rows.shape[:-4], len(first), -1)
        kept = flat[..., np.arange(len(first))[:, None], first]
        return kept.reshape(*rows.shape[:-1], observed)

    def expand(self, transitions: Array) -> Array:
        """(..., G, O, A, O) transitions as (..., G, S, A, S)."""
        if self.size == 1:
            return transitions
        (sources, targets), leading = self._entries, transitions.shape[:-4]
        shape = (*self.offsets.shape, self._states.shape[1])
        table = np.zeros((*leading, np.prod(shape)), transitions.dtype)
        table[..., targets] = transitions.reshape(*leading, -1).take(sources, axis=-1)
        return table.reshape(*leading, *shape)

    def pool(self, table: Floats) -> Array:
        """The transpose of `expand`: (G, S, A, S) entries summed over the rule states."""
        if self.size == 1:
            return table
        (sources, targets), (groups, _, actions, observed) = self._entries, self.successors.shape
        return np.bincount(sources, table.take(targets)).reshape(groups, observed, actions, -1)

    @cached_property
    def _entries(self) -> tuple[Ints, Ints]:
        """For each move that can happen, its flat places in the observed table and in the whole."""
        groups, states, actions, observed = self.successors.shape
        sources = self.spread(
            np.arange(groups * observed**2 * actions).reshape(groups, observed, -1)
        )
        rows = np.arange(groups * states * actions).reshape(groups, states, actions, 1)
        return sources.ravel(), (rows * states + self.successors).ravel()

    @cached_property
    def _states(self) -> Ints:
        """(G, S) each state's own number, and 0 for padding."""
        every = np.arange(self.size * self.observed_counts.max())
        return every * (every < self.size * self.observed_counts[:, None])

    @cached_property
    def _state_names(self) -> Ints:
        """(G, O) each observed state's number in the automaton."""
        return self._positions(self._names.states, [kind.states.names for kind in self._kinds])

    @cached_property
    def _action_names(self) -> Ints:
        """(G, A) each action's number in the automaton."""
        own = [names_of([kind]).actions for kind in self._kinds]
        return self._positions(self._names.actions, own)

    def _positions(self, names: Sequence[str], by_kind: Sequence[Sequence[str]]) -> Ints:
        position = {name: number for number, name in enumerate(names)}
        rows = [np.array([position[name] for name in own]) for own in by_kind]
        return pad_stack(rows)[self._kind_of]
