"""Who must not be given a paid action: the yes-or-no columns that say so, and those that may."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import as_typed, listed, printable, quoted
from rrdpo.history.tables.answers import CONTACT, REFUSAL, Answer, answers_in, read_answers
from rrdpo.history.tables.headers import each_once, header_form
from rrdpo.history.tables.table import Table

# Matched against a column's name, split into lower-case words.
_OPT_OUT = re.compile(
    rf"\b({REFUSAL}|no ?{CONTACT}s?( flag)?$|^stop$|death|inactive|drop(ped)? ?out"
    r"|left (the )?(program(me)?|study)|moved (away|out)|transferred out)\b"
)
_OPT_IN = re.compile(
    r"\b(avail(ab\w+)?|(reachab|contactab|callab|eligib)\w+|consent\w*|opt(ed|s)? ?in|subscribed"
    rf"|(ok|okay|can|may|allow(ed)?|agree[ds]?|permission|willing) ?(to )?(be )?{CONTACT}"
    rf"(ed|s)?|{CONTACT}s? ?(ok|allowed|permitted|permission)"
    r"|^(is |still )?(active|alive|enrolled)( flag)?$)\b"
)
_NEGATION = re.compile(r"\b(no|not|non|never|without)\b")  # It may turn a name either way.
_MEANINGS = {"--available": "may", "--unavailable": "must not"}
_UNDO_FIRST = "--undo this round and "  # Or the corrected call would begin another.
_MOST_STATUSES = 50  # a column with more different values is free text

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
        """Where the two disagree on what a yes means, `other` holds."""
        return Availability(
            each_once((*self.without(other.unavailable).available, *other.available)),
            each_once((*self.without(other.available).unavailable, *other.unavailable)),
        )

    def without(self, columns: Iterable[str]) -> "Availability":
        gone = set(map(header_form, columns))
        return Availability(
            tuple(name for name in self.available if header_form(name) not in gone),
            tuple(name for name in self.unavailable if header_form(name) not in gone),
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.available, *self.unavailable)

    def excluded(self, table: Table) -> Bools:
        """(rows,) who is unavailable. Columns that the table lacks are skipped."""
        excluded = np.zeros(len(table), bool)
        for column in (column for column in self.columns if column in table):
            _refuse_namesakes(table, column)
            if column in self.available:
                # A date may be the day from which someone will be available.
                answers = read_answers(table, column, unclear=[Answer.DATE])
                _check_blanks(table, column, answers)
                excluded |= np.isin(answers, (Answer.NO, Answer.REFUSAL))
            else:
                # Under "opt-out", "active" may describe the person or the opt-out.
                unclear = [Answer.PERMISSION] if _option_for(column) else []
                answers = read_answers(table, column, unclear)
                excluded |= np.isin(answers, (Answer.YES, Answer.DATE, Answer.REFUSAL))
        return excluded

    def warn_of_opt_outs(self, table: Table, *, in_a_round: bool = False) -> None:
        """Point out columns whose names suggest an opt-out, if unread or read the other way."""
        read = {header_form(name) for name in (*self.columns, *table.frame.columns)}
        first = _UNDO_FIRST * in_a_round
        for column in table.header:
            if header_form(column) not in read and (option := _option_for(column)):
                _log.warning(
                    "%s: column %s is not read, and looks like an opt-out. If a yes in it means "
                    "that someone %s be contacted, %sadd %s %s.",
                    *(table.source, quoted(column), _MEANINGS[option], first, option),
                    printable(as_typed(column)),
                )
        for column in (each for each in (*self.unavailable, *self.available) if each in table):
            opposite = "--unavailable" if column in self.available else "--available"
            if _option_for(column) == opposite and not _NEGATION.search(_words(column)):
                _log.warning(
                    "%s: column %s may be read the wrong way round. If a yes in it means that "
                    "someone %s be contacted, %sname it with %s instead.",
                    *(table.source, quoted(column), _MEANINGS[opposite], first, opposite),
                )


def warn_of_refusals(table: Table, columns: Mapping[str, pl.Series]) -> None:
    """Point out cells such as "do not call", in columns whose names draw no warning."""
    for column, cells in columns.items():
        values = cells.drop_nulls().unique(maintain_order=True)
        words = values.str.replace_all("[-_]", " ")
        refusals = values.filter(words.str.contains(rf"(?i)\b({REFUSAL})\b"))
        if _option_for(column) or not len(refusals):
            continue
        readable = len(values) <= _MOST_STATUSES and Answer.UNKNOWN not in answers_in(values)
        _log.warning(
            "%s, %s: column %s says %s, which looks like an opt-out and is not acted on. To keep "
            "these people from being contacted, %s%s.",
            table.source,
            table.place(cells.is_in(refusals.implode()).fill_null(False).to_numpy()),
            quoted(column),
            listed(map(quoted, refusals), 3),
            _UNDO_FIRST,
            f"add --unavailable {printable(as_typed(column))}"
            if readable
            else "give them a yes in a column `unavailable`, or in one named with --unavailable",
        )


def _option_for(column: str) -> str | None:
    """The option that a column's name suggests."""
    words = _words(column)
    if _OPT_OUT.search(words):
        return "--unavailable"
    return "--available" if _OPT_IN.search(words) else None


def _words(column: str) -> str:
    return re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", column).lower().strip()


def _refuse_namesakes(table: Table, column: str) -> None:
    """Only one of `available` and `Available` would be read, and the other may hold the no."""
    alike = [name for name in table.header if header_form(name) == header_form(column)]
    if len(alike) > 1:
        raise InputError(
            f"{table.source} has the columns {listed(map(quoted, alike))}, which may disagree on "
            "who is available. Remove one, or rename it and name both."
        )


def _check_blanks(table: Table, column: str, answers: Ints) -> None:
    """In a column of consents, a blank may as well mean that none was given."""
    blank = answers == Answer.BLANK
    if not blank.any():
        return
    if not (blank.all() or np.isin(answers, (Answer.NO, Answer.REFUSAL)).any()):
        raise table.error(
            blank,
            f"{quoted(column)} holds only yes and blanks, so a blank could mean either. "
            "Write yes or no.",
        )
    if header_form(column) != "available":  # There, a blank is documented to mean yes.
        _log.warning(
            "%s, %s: column %s has no answer, so these people count as available. Write no for "
            "any who are not.",
            *(table.source, table.place(blank), quoted(column)),
        )
