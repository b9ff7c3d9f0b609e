"""Rows of a tabular problem that nobody leaves, and rows of which almost nothing is known.

Both are read off the intervals, so they are found in hand-written files as in fitted ones.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools, Floats
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import listed, printable, quoted
from rrdpo.problem.domains.tabular import Tabular
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.problem.product import names_of

# At 95% confidence, four transitions or fewer always leave a wider interval, and twelve never do.
THIN_WIDTH = 0.6
_NOTABLE_SHARE = 0.05  # of a round's paid actions: less would hardly show in any figure
_LOOK_AHEAD = 20  # rounds: enough for people to reach any state that many will be in
_REMEDY = (
    "To mend that, gather a few dozen more such cases and fit again, use fewer groups, "
    "or narrow the intervals if you know better. If nobody leaves such a state, declare it with "
    "`fit --final`. To spend nothing there, forbid the action: `fit --forbid`, or `forbidden` in "
    "the problem's `rules`."
)


@dataclass(frozen=True, eq=False)
class RowSupport:
    """Arrays are on the file's own states, and are false for arms that are not tabular."""

    layout: Layout
    final: Bools  # (G, S) no action leads out of the state, or earns anything in it
    thin: Bools  # (G, S, A) some chance in the row has an interval wider than `THIN_WIDTH`
    people: Floats  # (G, S) about the most that are in each state in any one round

    @classmethod
    def of(cls, problem: Problem) -> "RowSupport | None":
        """None unless some arms are tabular."""
        layout, own = problem.layout, problem.observed
        tabular = [isinstance(dynamics, Tabular) for dynamics in own.dynamics]
        if not any(tabular):
            return None
        shape = (layout.n_groups, own.layout.n_states, layout.n_actions)
        final, thin, people = np.zeros(shape[:2], bool), np.zeros(shape, bool), np.zeros(shape[:2])
        for kind in np.flatnonzero(tabular):
            groups, law = np.flatnonzero(layout.kind_of == kind), own.dynamics[kind]
            assert isinstance(law, Tabular)
            ends = [each[groups, : len(law.parameters)] for each in (own.lower, own.upper)]
            low, high = map(law.transitions, ends)
            states, actions = low.shape[1:3]
            # The other entries of a row narrow an interval, since the row sums to 1.
            most = np.minimum(high, 1 - low.sum(axis=-1, keepdims=True) + low)
            least = np.maximum(low, 1 - high.sum(axis=-1, keepdims=True) + high)
            thin[groups, :states, :actions] = (most - least).max(axis=-1) > THIN_WIDTH + 1e-9
            final[groups, :states] = np.einsum("gsas->gsa", least).min(axis=-1) > 1 - 1e-9
            chain = law.transitions(law.middle(*ends)).mean(axis=2)
            shares = _fullest(own.start[groups, :states], chain, layout.horizon)
            people[groups, :states] = layout.counts[groups, None] * shares
        final &= ~layout.action_rewards[:, : shape[1]].any(axis=-1)
        return cls(layout, final, thin, people)

    @classmethod
    def of_document(cls, document: Record) -> "RowSupport | None":
        """From what a plan stores. No code that it names is run."""
        from rrdpo.problem.files import build_problem  # The reader imports this module.

        if isinstance(document.get("arms"), list):
            with suppress(InputError):  # A user's own simulator.
                return cls.of(build_problem(document, allow_import=False))
        return None

    @property
    def guessed(self) -> Bools:
        """(G, S, A) permitted paid actions whose own row, or the passive one's, is thin."""
        passive = self.thin[np.arange(len(self.thin)), :, self.layout.passive]
        return np.asarray(
            self._permitted & self.layout.paid[:, None] & (self.thin | passive[..., None])
        )

    def before_solving(self) -> str | None:
        """A warning, if enough people are in thin rows to sway a plan."""
        rows = self._notable_rows()
        return self._warning(
            rows, "A plan may spend its budget there, and its figures will rest in part"
        )

    def of_plan(self, priorities: Iterable[Record] | None) -> str | None:
        """Likewise for a solved plan, given the `priority` rows of its summary's insights."""
        rows, spending = self._notable_rows(), "The plan's"
        if rows.any() and (given := self._as_table(priorities or ())).any():
            share = given[self.guessed].sum() / given.sum()
            spending = f"That decides {share:.0%} of the plan's paid actions. Its"
        return self._warning(
            rows, f"{spending} regret, and its lead over the baselines, rest in part"
        )

    def of_list(self, given: Floats) -> str | None:
        """A warning, if thin rows decide much of a round's (G, S, A) numbers of actions."""
        paid, guessed = given * self.layout.paid[:, None], given * self.guessed
        if guessed.sum() < _NOTABLE_SHARE * paid.sum():
            return None
        passive = np.arange(self.layout.n_actions) == self.layout.passive[:, None, None]
        rows = self.thin & ((guessed > 0) | (passive & guessed.any(axis=2, keepdims=True)))
        effect = f"In this list, {guessed.sum():,.0f} of the {paid.sum():,.0f} paid actions rest"
        return self._warning(rows, effect)

    def withheld(self) -> str | None:
        """A note of the thin rows that a rule keeps out of the plan."""
        rows = self.thin & ~self._permitted
        if not rows.any():
            return None
        return (
            f"The plan never gives these, which were never or hardly seen: {self._named(rows)}. "
            "To find out what they do, give them to a few dozen people at random and fit again."
        )

    @property
    def _permitted(self) -> Bools:
        return self.layout.permitted[:, : self.thin.shape[1]]

    def _notable_rows(self) -> Bools:
        """The thin rows in use, if together they hold a notable share of what a round can serve."""
        layout, rows = self.layout, self.thin & self._permitted & (self.people[..., None] > 0)
        costs = layout.costs[layout.paid & layout.allowed]
        affordable = np.divide(
            layout.budget, costs, out=np.full(costs.shape, np.inf), where=costs > 0
        )
        served = min(affordable.min(axis=1).max(initial=0), layout.n_arms)
        return rows & bool(self.people[rows.any(axis=2)].sum() >= _NOTABLE_SHARE * served)

    def _warning(self, rows: Bools, effect: str) -> str | None:
        if not rows.any():
            return None
        return (
            f"Almost nothing is known of what follows {self._named(rows)}. That was never or "
            f"hardly seen, so the chances are uncertain by over {100 * THIN_WIDTH:.0f} points. "
            f"{effect} on guesses. {_REMEDY}"
        )

    def _named(self, rows: Bools) -> str:
        """``'call' in the state 'lapsed' (north, south); ...``, with the most people first."""
        groups: dict[tuple[str, str], list[str]] = {}
        places = np.argwhere(rows)
        for group, state, action in places[np.argsort(-self.people[*places.T[:2]], kind="stable")]:
            names = names_of([self.layout.kind(group)])
            key = names.actions[action], names.states[state]
            groups.setdefault(key, []).append(printable(self.layout.group_names[group]))
        parts = [
            f"{quoted(action)} in the state {quoted(state)}"
            + f" ({listed(own, 3)})" * (len(own) < self.layout.n_groups)
            for (action, state), own in groups.items()
        ]
        return "; ".join(parts[:6]) + f"; and {len(parts) - 6} more" * (len(parts) > 6)

    def _as_table(self, priorities: Iterable[Record]) -> Floats:
        given = np.zeros(self.thin.shape)
        for row in priorities:
            group = self.layout.group_names.index(row["arm"])
            names = names_of([self.layout.kind(group)])
            place = group, names.states.index(row["state"]), names.actions.index(row["action"])
            given[place] = row["people"]
        return given


def _fullest(start: Floats, chain: Floats, horizon: int) -> Floats:
    """(G, S) the largest share in each state, over the rounds in which actions are chosen."""
    fullest = shares = start
    for _ in range(min(horizon, _LOOK_AHEAD) - 1):
        shares = np.einsum("gs,gst->gt", shares, chain)
        fullest = np.maximum(fullest, shares)
    return fullest
