"""A history as numbers: one row for each person and time, in order."""

import logging
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, quoted
from rrdpo.history.formats import name_rows
from rrdpo.history.groups import Key, fill_within, number_groups, read_labels
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.tables import MISSING, Table, is_missing, warn_of_rounded_ids
from rrdpo.history.times import Times, read_times

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Observations:
    """Sorted by person and then time, so that the order of a file's rows changes nothing."""

    row: Ints
    person: Ints
    time: Floats
    state: Ints  # may be MISSING, as may `action`
    action: Ints
    labels: Ints  # (rows, group columns)

    def take(self, which: Array) -> "Observations":
        return Observations(*(getattr(self, each.name)[which] for each in fields(self)))

    def in_order(self) -> "Observations":
        return self.take(np.lexsort((self.time, self.person)))

    @property
    def continues(self) -> Bools:
        """(rows - 1,): whether the next row is the same person's."""
        return np.asarray(self.person[1:] == self.person[:-1])


@dataclass(frozen=True)
class History:
    source: str
    rows_read: int
    rows_left_out: dict[str, Ints]  # row numbers, by cause
    seen: Observations
    times: Times
    ids: pl.Series  # of each person
    group: Ints  # of each observation
    keys: list[Key]  # of each group


def read_history(table: Table, reading: Reading, programme: Programme) -> History:
    ids, person = table.distinct(reading.id)
    warn_of_rounded_ids(table.source, ids)
    times = read_times(table, reading.time, reading.dates)
    no_id = np.append(is_missing(ids), True)[person]
    no_time = np.isnan(times.values) & ~no_id
    state = table.choose(reading.state, programme.states.names, "state", "Or give it a --reward.")
    # Such as a row of totals, which must not count as a person.
    stateless = ~np.isin(person, person[state != MISSING], kind="table") & ~(no_id | no_time)
    faults = {"no id": no_id, "no time": no_time, "an id that never has a state": stateless}
    left_out = {cause: table.rows[fault] for cause, fault in faults.items()}
    if (usable := ~(no_id | no_time | stateless)).sum() < 2:
        raise InputError(
            f"{table.source} has fewer than two rows with an id, a time and a state. Check that it "
            "is the right file, and the options --id, --time and --state."
        )
    kept = table if usable.all() else table.take(usable)
    values, labels = read_labels(kept, reading.groups)
    seen = Observations(
        kept.rows,
        person[usable],
        times.values[usable],
        state[usable],
        _read_actions(kept, reading, programme),
        labels,
    )
    seen, ids = _merge_spellings(seen, ids, table.source)
    seen = seen.in_order()
    if times.are_dates and not reading.visits:
        seen = _drop_time_of_day(seen)
    seen, left_out["a repeat of another row"] = _drop_repeats(seen, ids, times, table.source)
    filled = fill_within(seen.labels, seen.person, seen.row, reading.groups, table.source)
    group, keys = number_groups(filled, values)
    causes = {cause: np.sort(rows) for cause, rows in left_out.items() if len(rows)}
    return History(table.source, len(table), causes, seen, times, ids, group, keys)


def _read_actions(table: Table, reading: Reading, programme: Programme) -> Ints:
    names = programme.actions.names
    actions = table.choose(reading.action, names, "action", "Or give it a --cost.")
    if reading.blank_action is not None:
        meant = find_name(reading.blank_action, names)
        if meant is None:
            raise InputError(
                f"--blank-action: unknown action {quoted(reading.blank_action)}. "
                + closest(reading.blank_action, names)
            )
        actions[table[reading.action].is_null().to_numpy()] = meant
    return actions


def _merge_spellings(
    seen: Observations, ids: pl.Series, source: str
) -> tuple[Observations, pl.Series]:
    """Ids that differ only in letter case are one person, unless they have rows at one time."""
    uses = np.bincount(seen.person, minlength=len(ids))
    forms = ids.str.to_lowercase()
    person_of = np.arange(len(ids))
    if (alike := forms.is_duplicated().to_numpy()).any():
        form = forms.rank("dense").to_numpy().astype(np.int64)
        some = seen.take(alike[seen.person])
        frame = pl.DataFrame({"form": form[some.person], "time": some.time, "id": some.person})
        apart = frame.unique().filter(pl.len().over("form", "time") > 1)["form"].to_numpy()
        order = np.lexsort((-uses, form))
        commonest = order[np.searchsorted(form[order], form)]
        person_of = np.where(np.isin(form, apart), person_of, commonest)
        for which, outcome in (
            (person_of != np.arange(len(ids)), "were read as the same person"),
            (
                np.isin(form, apart),
                "have rows at the same time, so they were read as different people",
            ),
        ):
            if (rows := seen.row[which[seen.person]]).size:
                _log.warning(
                    "%s, %s: ids that differ only in letter case, such as %s, %s.",
                    *(source, name_rows(rows), quoted(ids[int(which.argmax())]), outcome),
                )
    people = np.unique(person_of[uses > 0])
    renumbered = np.searchsorted(people, person_of).astype(np.int32)
    return replace(seen, person=renumbered[seen.person]), ids.gather(people)


def _drop_time_of_day(seen: Observations) -> Observations:
    """Where rows are mostly days apart, a call at nine and one at five are the same day's."""
    gaps = np.diff(seen.time)[seen.continues]
    by_the_hour = (gaps[gaps > 0] < 0.5).sum() * 2 > (gaps > 0).sum()
    return seen if by_the_hour else replace(seen, time=np.floor(seen.time))


def _drop_repeats(
    seen: Observations, ids: pl.Series, times: Times, source: str
) -> tuple[Observations, Ints]:
    again = np.flatnonzero(seen.continues & (np.diff(seen.time) == 0)) + 1
    if not len(again):
        return seen, again
    one, two = seen.take(again - 1), seen.take(again)
    differ = (one.state != two.state) | (one.action != two.action)
    differ |= (one.labels != two.labels).any(axis=1)
    if differ.any():
        at = differ.argmax()
        more = f" There are {differ.sum() - 1:,} more such cases." if differ.sum() > 1 else ""
        raise InputError(
            f"{source}, {name_rows(sorted([one.row[at], two.row[at]]))}: id "
            f"{quoted(ids[int(one.person[at])])} is there twice at time "
            f"{times.show(one.time[at])}, with different values. Keep one of the rows; if ids "
            f"repeat between groups, make them unique.{more}"
        )
    return seen.take(np.delete(np.arange(len(seen.row)), again)), two.row
