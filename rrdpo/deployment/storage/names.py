"""States and actions by name and by number. Each kind of arm has names of its own."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Ints
from rrdpo.history.tables import MISSING
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import FiniteActions


def state_names_by_kind(layout: Layout) -> list[Sequence[str]]:
    return [kind.states.names for kind in layout.kinds]


def action_names_by_kind(layout: Layout) -> list[Sequence[str]]:
    return [k.actions.names for k in layout.kinds if isinstance(k.actions, FiniteActions)]


def group_names(layout: Layout, groups: Ints) -> pl.Series:
    return pl.Series(layout.group_names).gather(groups)


def state_names(layout: Layout, groups: Ints, states: Ints) -> pl.Series:
    """Null for a `MISSING` state."""
    return _named(state_names_by_kind(layout), layout.kind_of[groups], states)


def action_names(layout: Layout, groups: Ints, actions: Ints) -> pl.Series:
    return _named(action_names_by_kind(layout), layout.kind_of[groups], actions)


def action_numbers(layout: Layout, groups: Ints, names: pl.Series) -> Ints:
    """The inverse of `action_names`. An action that the layout lacks is the passive one."""
    numbers, kinds = layout.passive[groups], layout.kind_of[groups]
    for name in names.drop_nulls().unique():
        by_kind = [
            own.index(name) if name in own else MISSING for own in action_names_by_kind(layout)
        ]
        number = np.array(by_kind)[kinds]
        given = (names == name).fill_null(False).to_numpy() & (number != MISSING)
        numbers[given] = number[given]
    return numbers


def passive_actions(layout: Layout, groups: Ints) -> Array:
    return layout.passive[groups] if layout.finite_actions else np.zeros(len(groups))


def _named(names_by_kind: Sequence[Sequence[str]], kinds: Ints, numbers: Ints) -> pl.Series:
    names = pl.Series([None, *(name for own in names_by_kind for name in own)], dtype=pl.String)
    firsts = np.cumsum([1, *map(len, names_by_kind)])
    return names.gather(np.where(numbers == MISSING, 0, firsts[kinds] + numbers))
