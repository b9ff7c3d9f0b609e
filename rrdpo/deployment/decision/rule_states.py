"""Where each person stands with the plan's rules, worked out from what they really got."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.holds import NOTE_COLUMN
from rrdpo.deployment.storage.names import action_numbers
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.roster import Roster
from rrdpo.history.tables import MISSING
from rrdpo.problem.layout import Layout
from rrdpo.problem.product import names_of
from rrdpo.problem.rules import Rule

EARLIER_NOTE = "a cool-down from before the first round"
_NO_ACTION = ""  # a name that no rule is about


@dataclass(frozen=True)
class RuleStanding:
    states: Array  # (N,) as a policy sees them: the file's own, combined with the rule states
    notes: pl.Series  # (N,) the rules that bar a paid action, in words; null where none does
    unrepresented: Bools  # (N,) resting after an action that their state could not take in

    @classmethod
    def of(
        cls, layout: Layout, record: PeopleRecord, roster: Roster, number: int
    ) -> "RuleStanding":
        """As it is in round `number`."""
        unrepresented = np.zeros(len(roster), bool)
        if not layout.rules:
            return cls(
                roster.states,
                pl.repeat(None, len(roster), dtype=pl.String, eager=True),
                unrepresented,
            )
        actions = record.actions.filter(pl.col("person") < len(roster))
        rests = {name: _rest_after(layout.rules, name) for name in names_of(layout.kinds).actions}
        recent = actions.filter(pl.col("round") >= number - max(rests.values()))
        rest = pl.col("action").cast(pl.String).replace_strict(rests, default=0)
        cooling = recent.filter(number - pl.col("round") <= rest)
        # Limits count from round 1. An earlier action counts only while its cool-down lasts.
        earlier = cooling.filter(pl.col("round") < 1)
        counted = pl.concat([earlier, actions.filter(pl.col("round") >= 1)])
        # A history can have two actions in one round, and a rule state moves by only one.
        twice = recent.filter(pl.struct("person", "round").is_duplicated())
        unrepresented[cooling.join(twice, on=["person", "round"], how="semi")["person"]] = True
        rule_states = _replay(layout, counted, roster.groups, number)
        states = layout.product.combine(roster.groups, roster.states, rule_states)
        states = np.where(roster.has_state, states, MISSING)
        notes = _notes(layout, roster.groups, states)
        resting = np.union1d(earlier["person"], np.flatnonzero(unrepresented))
        return cls(states, notes.scatter(resting, EARLIER_NOTE), unrepresented)

    def noted_in(self, advice: Advice, layout: Layout) -> Advice:
        """Any other reason to hold someone back comes first.

        Someone who is to get one action has no note of another being barred: staff would skip them.
        """
        notes = advice.columns[NOTE_COLUMN].fill_null(self.notes)
        notes = notes.set(pl.Series(advice.contacted(layout)), None)
        return advice.with_columns(**{NOTE_COLUMN: notes}, state=self.states.astype(np.int32))


def _replay(layout: Layout, actions: pl.DataFrame, groups: Ints, number: int) -> Ints:
    """(N,) rule states after every round before `number`, missed rounds and absences included."""
    first = int(actions["round"].to_numpy().min(initial=number))
    idle, kinds = _after_idle_rounds(layout, number - first), layout.kind_of[groups]
    rule_states, as_of = np.zeros(len(groups), np.int64), np.full(len(groups), first)
    for (past,), given in actions.sort("round").group_by("round", maintain_order=True):
        given = given.unique("person", maintain_order=True)
        who = given["person"].to_numpy()
        before = idle[past - as_of[who], kinds[who], rule_states[who]]
        done = action_numbers(layout, groups[who], given["action"])
        rule_states[who], as_of[who] = layout.product.advance(groups[who], before, done), past + 1
    return idle[number - as_of, kinds, rule_states]


def _after_idle_rounds(layout: Layout, most: int) -> Ints:
    """(most + 1, kinds, rule states): each rule state after so many rounds with no action."""
    groups = np.zeros((len(layout.kinds), 1), np.int64)
    groups[layout.kind_of, 0] = np.arange(layout.n_groups)  # Any group of a kind stands for it.
    tables: list[Ints] = [np.tile(np.arange(layout.product.size), groups.shape)]
    for _ in range(most):
        tables.append(layout.product.advance(groups, tables[-1], layout.passive[groups]))
    return np.stack(tables)


def _rest_after(rules: Sequence[Rule], action: str) -> int:
    """For how many rounds an action is remembered, by the rules that ever forget it."""
    longest = 0
    for rule in rules:
        counters = [rule.after(rule.first_counter, action)]
        while counters[-1] != rule.first_counter and counters[-1] not in counters[:-1]:
            counters.append(rule.after(counters[-1], _NO_ACTION))
        if counters[-1] == rule.first_counter:
            longest = max(longest, len(counters) - 1)
    return longest


def _notes(layout: Layout, groups: Ints, states: Ints) -> pl.Series:
    shape = (layout.n_groups, layout.n_states)
    cells, cell_of = np.unique(
        np.ravel_multi_index((groups, states.clip(0)), shape), return_inverse=True
    )
    notes = []
    for group, state in zip(*np.unravel_index(cells, shape), strict=True):
        barred = np.flatnonzero(layout.allowed[group] & ~layout.permitted[group, state])
        words = dict.fromkeys(layout.product.barred_by(group, state, a) for a in barred.tolist())
        notes.append("; ".join(words) or None)
    return pl.Series(notes, dtype=pl.String).gather(cell_of)
