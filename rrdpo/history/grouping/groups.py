"""Groups from the values of some columns."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import fold, parse_number, quoted
from rrdpo.history.source import NO_VALUE
from rrdpo.history.tables import MISSING, Table, is_missing
from rrdpo.history.tables.headers import name_rows
from rrdpo.problem.files.limits import MAX_GROUPS

Key = tuple[str, ...]
"""A group's value in each group column."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Grouping:
    """Who is in which group, and which group's intervals each transition is evidence for."""

    keys: list[Key]  # of each group; groups that share a key are told apart by their suffixes
    suffixes: list[str]  # of each group's name, such as "cluster-2"
    of_person: Ints
    of_transition: Ints  # MISSING for one that helped to choose the groups


def read_labels(table: Table, columns: Sequence[str]) -> tuple[list[list[str]], Ints]:
    """Each column's values, and the (rows, columns) indices into them.

    Spellings that differ in case or spacing are one value, which takes the commonest of them.
    """
    values, labels = [], np.empty((len(table), len(columns)), np.int32)
    for position, column in enumerate(columns):
        typed, codes = table.distinct(column)
        if len(typed) > MAX_GROUPS:
            raise InputError(
                f"--group: column {quoted(column)} has {len(typed):,} different values, which is "
                "too many. Choose a coarser column, or use --clusters."
            )
        # A column with blanks may have been saved as floats, so 2.0 is 2.
        forms = [re.sub(r"^(\d+)[.,]0+$", r"\1", fold(each)) for each in typed]
        absent, spellings = is_missing(typed), typed.to_list()
        uses = np.bincount(codes[codes != MISSING], minlength=len(typed))
        by_use = np.argsort(-uses, stable=True)[::-1]
        commonest = {forms[code]: spellings[code] for code in by_use if not absent[code]}
        index = {form: at for at, form in enumerate(sorted(commonest, key=_natural_order))}
        labels[:, position] = np.array([*(index.get(f, MISSING) for f in forms), MISSING])[codes]
        values.append([unicodedata.normalize("NFC", commonest[form]) for form in index])
    return values, labels


def fill_within(
    labels: Ints, person: Ints, rows: Ints, columns: Sequence[str], source: str
) -> Ints:
    """Fill blanks from the person's own rows: the last one before, or else the first one after."""
    labels = labels.copy()
    for column, name in zip(labels.T, columns, strict=True):
        blank, known = np.flatnonzero(column == MISSING), np.flatnonzero(column != MISSING)
        after = np.searchsorted(known, blank)
        # The row before is tried last, so that it wins.
        for neighbour in (after, after - 1) if len(known) else ():
            donor = known[neighbour.clip(0, len(known) - 1)]
            same = person[donor] == person[blank]
            column[blank[same]] = column[donor[same]]
        still = column[blank] == MISSING
        for which, outcome in (
            (~still, "it was taken from the same person's other rows"),
            (still, f"these people form the group {NO_VALUE}"),
        ):
            if which.any():
                place = name_rows(np.sort(rows[blank[which]]))
                _log.warning("%s, %s: %s is missing, so %s.", source, place, quoted(name), outcome)
    return labels


def number_groups(labels: Ints, values: Sequence[Sequence[str]]) -> tuple[Ints, list[Key]]:
    """Each row's group, and the keys of the groups that occur."""
    group: Ints = np.zeros(len(labels), np.int64)
    keys: list[Key] = [()]
    for column, own in zip(labels.T, values, strict=True):
        names = [*own, NO_VALUE]
        joint = group * len(names) + column % len(names)
        present = np.unique(joint)
        group = np.searchsorted(present, joint)
        keys = [(*keys[each // len(names)], names[each % len(names)]) for each in present]
    return group, keys


def name_of(key: Key, columns: Sequence[str]) -> str:
    """``north``, or ``centre-2`` where the value alone would say little."""
    return ", ".join(
        value if parse_number(value) is None and value != NO_VALUE else f"{column}-{value}"
        for column, value in zip(columns, key, strict=True)
    )


def _natural_order(text: str) -> tuple[list[str], str]:
    """A key that puts "ward 2" before "ward 10"."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", text)], text
