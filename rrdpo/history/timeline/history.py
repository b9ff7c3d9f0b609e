"""From a table of text to observations, with an account of the rows that are left out."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, listed, quoted
from rrdpo.history.grouping.groups import Key, fill_within, number_groups, read_labels
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.tables import MISSING, UNKNOWN, Table, is_missing
from rrdpo.history.tables.cuts import cut_states
from rrdpo.history.tables.headers import name_rows
from rrdpo.history.tables.ids import id_column, id_form, with_ids
from rrdpo.history.timeline.later_rounds import LaterRounds
from rrdpo.history.timeline.observations import Observations
from rrdpo.history.timeline.period_rows import in_periods, merge_periods, with_exits_kept
from rrdpo.history.timeline.periods import PERIODS
from rrdpo.history.timeline.times import Step, Times, read_times

_MOST_NAMED_NUMBERS = 3  # a state column with more unknown numbers than this is a measurement

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class History:
    """The usable rows of a table, and an account of the others."""

    source: str
    rows_read: int
    rows_left_out: dict[str, Ints]  # row numbers, by cause
    seen: Observations
    before_merging: Observations  # `seen`, but with all of the rows that share a --period
    times: Times
    ids: pl.Series  # of each person
    group: Ints  # of each observation
    keys: list[Key]  # of each group
    in_rounds: Bools  # for each row of the table, whether it came from --rounds
    last_round: int  # of those, or 0

    @property
    def unavailable_at_the_end(self) -> Bools:
        """For each person, by their last row."""
        seen = self.before_merging
        return seen.unavailable[np.append(~seen.continues, True)]


def read_history(
    table: Table, reading: Reading, programme: Programme, later: LaterRounds | None = None
) -> History:
    """Turn text into numbers, leave out rows that cannot be used, and keep one row for a time."""
    ids, person = with_ids(table, reading.id_columns).distinct(id_column(reading.id_columns))
    times = read_times(table, reading.time, reading.dates, calendar=bool(reading.period))
    if reading.dates and not (times.are_dates or reading.features):
        _log.warning("--dates has no effect: the times were read as numbers.")
    in_rounds = later.rows_among(table) if later else np.zeros(len(table), bool)
    if later:
        times = _with_round_times(times, person, in_rounds, later, reading, table.source)
    no_id = np.append(is_missing(ids), True)[person]
    no_time = np.isnan(times.values) & ~no_id
    state = _read_states(table, reading, programme)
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
        row=kept.rows,
        position=np.flatnonzero(usable).astype(np.int32),
        person=person[usable],
        time=times.values[usable],
        state=state[usable],
        action=_read_actions(kept, reading, programme),
        action_blank=kept.missing(reading.action),
        unavailable=reading.availability.excluded(kept),
        labels=labels,
    )
    seen, ids = _merge_spellings(seen, ids, table.source)
    seen = seen.in_order()
    if reading.period:
        before_merging = in_periods(seen, reading.period, times, table.source)
        before_merging = with_exits_kept(before_merging, reading.period, programme)
        seen, merged = merge_periods(before_merging, programme)
        left_out[f"merged with the first row of its {reading.period}"] = merged
    else:
        exact_times = seen.time
        if times.are_dates and _rounds_are_days_apart(np.diff(seen.time)[seen.continues], reading):
            seen = replace(seen, time=np.floor(seen.time))
        _refuse_clashes(seen, exact_times, ids, times, table.source)
        again = np.append(False, seen.continues & (np.diff(seen.time) == 0))
        left_out["a repeat of another row"] = seen.row[again]
        before_merging = seen = seen.take(~again) if again.any() else seen
    filled = fill_within(seen.labels, seen.person, seen.row, reading.groups, table.source)
    group, keys = number_groups(filled, values)
    causes = {cause: np.sort(rows) for cause, rows in left_out.items() if len(rows)}
    rounds = in_rounds, int(later.numbers.max()) if later else 0
    return History(
        table.source, len(table), causes, seen, before_merging, times, ids, group, keys, *rounds
    )


def _with_round_times(
    times: Times, person: Ints, in_rounds: Bools, later: LaterRounds, reading: Reading, source: str
) -> Times:
    """The rounds go on at the pace of the rows before them."""
    dated = np.flatnonzero(~np.isnan(times.values) & (person != MISSING))
    dated = dated[np.lexsort((times.values[dated], person[dated]))]
    time, continues = times.values[dated], np.diff(person[dated]) == 0
    if times.are_dates and _rounds_are_days_apart(np.diff(time)[continues], reading):
        time = np.floor(time)
    pairs = np.flatnonzero(continues & (np.diff(time) > 0))
    if not len(pairs):
        raise InputError(f"{source}: before the rounds, nobody has rows at two different times.")
    step = step_of(reading, times.are_dates, time[pairs], time[pairs + 1])
    values = times.values.copy()
    values[in_rounds] = later.times(time.max(), step, reading.period)
    return replace(times, values=values)


def step_of(reading: Reading, are_dates: bool, before: Floats, after: Floats) -> Step | None:
    """A round's length, given the times of successive rows. None where every visit is a round."""
    if reading.visits:
        return None
    if reading.period:
        return PERIODS[reading.period]
    if reading.step:
        return Step.parse(reading.step, are_dates)
    return Step.commonest(before, after, are_dates)


def _read_states(table: Table, reading: Reading, programme: Programme) -> Ints:
    names, column = programme.states.names, reading.state
    if reading.cuts:
        states = cut_states(table, column, names, reading.cuts)
        _warn_of_one_range(table, column, states[states <= len(reading.cuts)], names)
        beyond = range(len(reading.cuts) + 1, len(names))
        if unused := [names[state] for state in beyond if state not in states]:
            _log.warning(
                "--cuts makes ranges for the first %d states, and no row names the others: %s. "
                "Check the cuts, and the order of --reward.",
                *(beyond.start, listed(unused)),
            )
        return states
    states = table.match(column, names)
    if UNKNOWN not in states:
        return states
    unknown = table[column].filter(states == UNKNOWN).unique()
    numbers = unknown.cast(pl.Float64, strict=False).count()
    measured = numbers > _MOST_NAMED_NUMBERS
    how = "Or turn numbers into states with --cuts." if measured else "Or give it a --reward."
    return table.choose(column, names, "state", how)


def _warn_of_one_range(table: Table, column: str, ranges: Ints, names: Sequence[str]) -> None:
    used = np.flatnonzero(np.bincount(ranges[ranges != MISSING]))
    if len(used) == 1:
        percent = table[column].str.ends_with("%").any()
        _log.warning(
            "--cuts puts every number of column %s in the state %s. Check that the cuts have the "
            "column's unit.%s",
            *(quoted(column), quoted(names[used[0]]), " 85% is read as 0.85." * percent),
        )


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
    """Ids that share an `id_form` are one person, unless they have rows at one time."""
    uses = np.bincount(seen.person, minlength=len(ids))
    forms = id_form(ids)
    person_of = np.arange(len(ids))
    if (has_twin := forms.is_duplicated().to_numpy()).any():
        form = forms.rank("dense").to_numpy().astype(np.int64)
        twins = seen.take(has_twin[seen.person])
        frame = pl.DataFrame({"form": form[twins.person], "time": twins.time, "id": twins.person})
        apart = frame.unique().filter(pl.len().over("form", "time") > 1)["form"].to_numpy()
        # Each spelling goes to the one of its form that has the most rows.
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
                    "%s, %s: ids that differ only in letter case or a final .0, such as %s, %s.",
                    *(source, name_rows(rows), quoted(ids[int(which.argmax())]), outcome),
                )
    people = np.unique(person_of[uses > 0])
    renumbered = np.searchsorted(people, person_of).astype(np.int32)
    return replace(seen, person=renumbered[seen.person]), ids.gather(people)


def _rounds_are_days_apart(gaps: Floats, reading: Reading) -> bool:
    """If so, a call at nine and one at five are the same day's."""
    if reading.visits or (reading.step and Step.parse(reading.step, True).length < 1):
        return False
    return bool((gaps[gaps > 0] < 0.5).sum() * 2 <= (gaps > 0).sum())


def _refuse_clashes(
    seen: Observations, exact_times: Floats, ids: pl.Series, times: Times, source: str
) -> None:
    if not len(clashes := seen.clashes()):
        return
    at = clashes[0]
    if exact_times[at] != exact_times[at - 1]:
        remedy = (
            "If each row is a decision of its own, pass --visits. If a day is one round, pass "
            "--period day."
        )
    else:
        remedy = "If ids repeat between sites, name the site's column too, with a second --id."
        if times.are_dates:
            remedy += (
                " If a day has several decisions, add the time of day and pass --visits, or merge "
                "them with --period day."
            )
        else:
            remedy += (
                " If a time has several decisions, give each its own number, such as 3.1 and 3.2, "
                "and pass --visits."
            )
        remedy += " Otherwise keep one of the rows."
    more = f" There are {len(clashes) - 1:,} more such cases." if len(clashes) > 1 else ""
    raise InputError(
        f"{source}, {name_rows(np.sort(seen.row[at - 1 : at + 1]))}: id "
        f"{quoted(ids[int(seen.person[at])])} is there twice at time {times.show(seen.time[at])}, "
        f"with different values. {remedy}{more}"
    )
