"""Who must not be given a paid action: the yes-or-no columns that say so, and those that may."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools
from rrdpo.common.errors import InputError
from rrdpo.common.text import as_typed, printable, quoted
from rrdpo.history.headers import header_form
from rrdpo.history.tables import MISSING, Table

_YES, _NO = ("yes", "y", "true", "t", "1", "x"), ("no", "n", "false", "f", "0")
_REACH = "(call|contact|phone|sms|text|visit|disturb|message|e?mail)"
# Matched against a column's name, split into lower-case words.
_OPT_OUT = re.compile(
    rf"\b((do ?not|don ?t|not to|never|stop) ?{_REACH}s?|no ?{_REACH}s?$|dn[cd]"
    r"|opt(ed|s)? ?(out|off)s?"
    r"|(un|in|not |non ?)(availab|reachab|contactab|eligib)\w*|no consent\w*|unsubscri\w+"
    r"|withdr[ae]w\w*|refus(ed|al|es)|declined|exclu(ded?|sion)|(block|black) ?list\w*|blocked"
    r"|suppress\w*|deceased|dead|died|discharged|paused|on hold|on leave|^stop$)\b"
)
_OPT_IN = re.compile(
    r"\b(avail(ab\w+)?|(reachab|contactab|callab|eligib)\w+|consent\w*|opt(ed|s)? ?in|subscribed"
    rf"|(ok|okay|can|may|allow(ed)?|agree[ds]?|permission|willing) ?(to )?(be )?{_REACH}"
    rf"(ed|s)?|{_REACH}s? ?(ok|allowed|permitted|permission))\b"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Availability:
    """A row is excluded by a no in any `available` column, or a yes in any `unavailable` one."""

    available: tuple[str, ...] = ()
    unavailable: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for column in self.available:
            if header_form(column) in map(header_form, self.unavailable):
                raise InputError(
                    f"column {quoted(column)} is named both --available and --unavailable. Keep "
                    "the one that says what a yes in it means."
                )

    def __or__(self, other: "Availability") -> "Availability":
        return Availability(
            _distinct((*self.available, *other.available)),
            _distinct((*self.unavailable, *other.unavailable)),
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.available, *self.unavailable)

    def excluded(self, table: Table) -> Bools:
        """(rows,) who is unavailable. Columns that the table lacks are skipped."""
        excluded = np.zeros(len(table), bool)
        for column in (column for column in self.columns if column in table):
            yes, no = _read_answers(table, column)
            if column in self.available and yes.any() and not (yes.all() or no.any()):
                raise table.error(
                    ~yes,
                    f"{quoted(column)} holds only yes and blanks, so a blank could mean either. "
                    "Write yes or no.",
                )
            excluded |= no if column in self.available else yes
        return excluded

    def warn_of_opt_outs(self, table: Table, also_read: Iterable[str] = ()) -> None:
        """Point out unread columns whose names suggest that they say who may be contacted."""
        read = {header_form(name) for name in (*self.columns, *table.frame.columns, *also_read)}
        for column in table.header:
            words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", column).lower()
            if header_form(column) in read:
                continue
            if _OPT_OUT.search(words):
                meaning, option = "must not be contacted", "--unavailable"
            elif _OPT_IN.search(words):
                meaning, option = "may be contacted", "--available"
            else:
                continue
            _log.warning(
                "%s: column %s is not read, and looks like an opt-out. If a yes in it means that "
                "someone %s, add %s %s.",
                *(table.source, quoted(column), meaning, option, printable(as_typed(column))),
            )


def _read_answers(table: Table, column: str) -> tuple[Bools, Bools]:
    """The rows that say yes, and those that say no. The others are blank."""
    table.refuse_error_cells(column, even_not_available=True)
    answers = table.choose(column, _YES + _NO, "answer")
    return (answers != MISSING) & (answers < len(_YES)), answers >= len(_YES)


def _distinct(columns: Iterable[str]) -> tuple[str, ...]:
    first: dict[str, str] = {}
    for column in columns:
        first.setdefault(header_form(column), column)
    return tuple(first.values())
