"""All the rules of a problem as one smallest automaton over a person's actions."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrdpo.common.arrays import Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.problem.rules import Names, Rule

MAX_RULE_STATES = 2000
"""Past this, even a two-state arm's table of transitions would take hundreds of megabytes."""


@dataclass(frozen=True, eq=False)
class Automaton:
    """Q rule states, of which 0 is that of a person who has had no action yet.

    States and actions are numbered as in `names`.
    """

    names: Names
    rules: tuple[Rule, ...]
    counters: list[list[tuple[Any, ...]]]  # for each rule state, the rules' counters in each case
    following: Ints  # (Q, actions)
    permitted: Bools  # (Q, states, actions)

    @classmethod
    def of(cls, rules: Sequence[Rule], names: Names) -> "Automaton":
        counters, following = _reachable(
            tuple(rule.first_counter for rule in rules),
            lambda each, action: tuple(
                rule.after(counter, action) for rule, counter in zip(rules, each, strict=True)
            ),
            names.actions,
        )
        permitted = np.ones((len(counters), len(names.states), len(names.actions)), bool)
        for rule, own in zip(rules, zip(*counters, strict=True), strict=True):
            tables = {
                counter: [
                    [rule.permits(counter, s, a) for a in names.actions] for s in names.states
                ]
                for counter in set(own)
            }
            permitted &= np.array([tables[counter] for counter in own])
        merged = _equivalent(following, permitted)
        kept = np.unique(merged, return_index=True)[1]
        cases = [[counters[each] for each in np.flatnonzero(merged == q)] for q in merged[kept]]
        return cls(names, tuple(rules), cases, merged[following[kept]], permitted[kept])

    def barred_by(self, rule_state: int, state: str, action: str) -> list[Rule]:
        """The rules that bar an action in every case, or else those of the first case."""
        barring = [
            [
                rule
                for rule, counter in zip(self.rules, case, strict=True)
                if not rule.permits(counter, state, action)
            ]
            for case in self.counters[rule_state]
        ]
        return [rule for rule in barring[0] if all(rule in each for each in barring)] or barring[0]


def _reachable(
    first: Hashable, after: Callable[[Any, str], Hashable], actions: Sequence[str]
) -> tuple[list[Any], Ints]:
    """All that some sequence of actions leads to, and the table of where each action leads."""
    found, numbers, following = [first], {first: 0}, []
    for here in found:
        row = []
        for action in actions:
            there = after(here, action)
            row.append(numbers.setdefault(there, len(found)))
            if row[-1] == len(found):
                found.append(there)
        following.append(row)
        if len(found) > MAX_RULE_STATES:
            raise InputError(
                f"these rules would have to tell apart more than {MAX_RULE_STATES:,} records of "
                "past actions. Shorten a cool-down, or remove a limit that is never reached."
            )
    return found, np.array(following)


def _equivalent(following: Ints, permitted: Bools) -> Ints:
    """(Q,) the same number for states that no later actions tell apart, by Moore's algorithm.

    Someone who has reached their limit, for one, needs no cool-down counted.
    """
    classes = _numbered(permitted.reshape(len(permitted), -1))
    while True:
        finer = _numbered(np.column_stack([classes, classes[following]]))
        if finer.max() == classes.max():
            return finer
        classes = finer


def _numbered(rows: Ints | Bools) -> Ints:
    """A number for each distinct row, in the order in which they first come."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])
