"""From a history to groups with counts and intervals."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import listed
from rrdpo.common.yaml_reader import MAX_VALUES
from rrdpo.history.grouping.clusters import split_by_behaviour
from rrdpo.history.grouping.groups import Grouping, Key, name_of
from rrdpo.history.grouping.intervals import row_intervals
from rrdpo.history.grouping.untried import find_forbidden
from rrdpo.history.model_check.questions import ModelCheck, check_model
from rrdpo.history.people.dossiers import DOSSIER_COLUMN
from rrdpo.history.people.features import read_features
from rrdpo.history.people.fitting import fit_people
from rrdpo.history.people.stored import StoredModel
from rrdpo.history.person_records import FINAL_COLUMN, UNAVAILABLE_COLUMN
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.tables import Table
from rrdpo.history.tables.headers import MissingColumnError
from rrdpo.history.tables.reading import (
    OtherColumns,
    TableSource,
    read_table_and_others,
    source_name,
)
from rrdpo.history.timeline.history import History, read_history
from rrdpo.history.timeline.last_actions import rounds_since_actions
from rrdpo.history.timeline.later_rounds import warn_of_overlap, with_rounds
from rrdpo.history.timeline.record_ends import RecordEnds, find_final_states
from rrdpo.history.timeline.transitions import Transitions, find_transitions
from rrdpo.history.timeline.wide import wide_layout_message

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit:
    """All that `fit` found, from which the problem file and the printed account are made."""

    reading: Reading
    programme: Programme
    confidence: float
    history: History
    transitions: Transitions
    names: list[str]  # of each group
    keys: list[Key]
    group_of: Ints  # each person's
    clustered: bool
    ends: RecordEnds
    start: Floats  # (G, S)
    final: Bools  # (S,)
    forbidden: Bools  # (S, A)
    counts: Ints  # (G, S, A, S)
    lower: Floats
    upper: Floats
    check: ModelCheck
    person_columns: dict[str, pl.Series] = field(default_factory=dict)
    """What `act` needs to know of each person, in the order of `history.ids`. It may have nulls."""
    person_model: StoredModel | None = None

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.group_of)


def fit_history(
    source: TableSource,
    reading: Reading,
    programme: Programme,
    confidence: float = 0.95,
    clusters: int = 1,
    rounds: TableSource | None = None,
) -> Fit:
    """Count each group's transitions. `clusters` splits every group further, by behaviour."""
    # The rounds may have a column of opt-outs that the history before them lacks.
    optional, later = reading.availability.columns if rounds is not None else (), None
    table, other_columns = _read(source, reading, optional)
    if rounds is not None:
        table, other_columns, later = with_rounds(table, other_columns, rounds, reading)
    history = read_history(table, reading, programme, later)
    if later:
        seen = history.seen
        warn_of_overlap(seen, history.in_rounds[seen.position], history.last_round, table.source)
    features = read_features(table, reading, history.seen) if reading.personal else None
    del table  # The text takes more memory than all that follows.
    ends = RecordEnds.of(history)
    final = find_final_states(history, ends, programme)
    transitions = find_transitions(history, reading, final)

    shape = (len(final), len(programme.actions.names), len(final))
    _check_size(len(history.keys) * clusters, shape)
    grouping = _by_columns(history, transitions)
    counts = _count(transitions, grouping, shape)
    in_states = len(history.ids) * ends.start(np.zeros(len(history.ids), int), final)[0]
    forbidden = find_forbidden(counts, in_states, final, programme)
    if clusters > 1:
        grouping = split_by_behaviour(grouping, transitions, programme, clusters)
        counts = _count(transitions, grouping, shape)
    check = check_model(transitions, grouping.of_transition, reading, programme, other_columns)
    del other_columns  # It holds the whole file.
    person_columns, people = rounds_since_actions(transitions, programme), None
    if (away := history.unavailable_at_the_end).any():
        person_columns[UNAVAILABLE_COLUMN] = pl.Series(away).replace(False, None)
    if features is not None:
        people = fit_people(transitions, *features, ends, programme, final, forbidden)
        grouping, counts = people.grouping, people.counts
        _check_size(len(grouping.keys), shape)
        person_columns[DOSSIER_COLUMN] = pl.Series(people.dossiers.to_matrix())
    # This alone is no reason to write people's ids into a further file.
    if person_columns and (ended := np.append(final, False)[ends.state]).any():
        person_columns[FINAL_COLUMN] = pl.Series(ended).replace(False, None)

    present, group_of = np.unique(grouping.of_person, return_inverse=True)
    counts, names = counts[present], _names(grouping, present, reading)
    keys = [grouping.keys[group] for group in present]
    lower, upper = row_intervals(counts, confidence)
    lower[:, final] = upper[:, final] = np.eye(len(final))[final, None]
    fit = Fit(
        reading=reading,
        programme=programme,
        confidence=confidence,
        history=history,
        transitions=transitions,
        names=names,
        keys=keys,
        group_of=group_of,
        clustered=clusters > 1,
        ends=ends,
        start=ends.start(group_of, final),
        final=final,
        forbidden=forbidden,
        counts=counts,
        lower=lower,
        upper=upper,
        check=check,
        person_columns=person_columns,
        person_model=people.stored(programme, names, present) if people else None,
    )
    _warn_of_gaps(fit, clusters)
    return fit


def _read(
    source: TableSource, reading: Reading, optional: Sequence[str]
) -> tuple[Table, OtherColumns]:
    required = [column for column in reading.columns if column not in optional]
    try:
        table, others = read_table_and_others(
            source, required, optional, encoding=reading.encoding, sheet=reading.sheet
        )
    except MissingColumnError as error:
        if message := wide_layout_message(source_name(source), error.header, reading):
            raise InputError(f"{message}\nIf it is not wide: {error}") from error
        raise
    reading.availability.warn_of_opt_outs(table)
    return table, others


def _check_size(groups: int, shape: tuple[int, int, int]) -> None:
    # The file has four values for each interval (a key, a list and two numbers) and four more for
    # each row. A group's name, count and start take under forty.
    if groups * (shape[0] * shape[1] * (4 * shape[2] + 4) + 40) > MAX_VALUES:
        raise InputError(
            f"{groups:,} groups with {shape[0]} states and {shape[1]} actions are more than a "
            "problem file holds. Choose coarser --group columns, or fewer --clusters."
        )


def _by_columns(history: History, transitions: Transitions) -> Grouping:
    """People are in their latest group, and transitions in the one in which they began."""
    continues = history.seen.continues
    if (moved := continues & (np.diff(history.group) != 0)).any():
        _log.warning(
            "%s: some people change group (%s). Each is counted in their latest one.",
            history.source,
            listed(history.ids.gather(np.unique(history.seen.person[1:][moved])), 5),
        )
    latest = history.group[np.append(~continues, True)]
    return Grouping(history.keys, [""] * len(history.keys), latest, transitions.group)


def _count(transitions: Transitions, grouping: Grouping, shape: tuple[int, int, int]) -> Ints:
    """(groups, S, A, S)"""
    cells = (len(grouping.keys), *shape)
    columns = (grouping.of_transition, transitions.state, transitions.action, transitions.following)
    counted = grouping.of_transition >= 0
    flat = np.ravel_multi_index(tuple(column[counted] for column in columns), cells)
    return np.bincount(flat, minlength=np.prod(cells)).reshape(cells)


def _names(grouping: Grouping, present: Ints, reading: Reading) -> list[str]:
    parts = ((name_of(grouping.keys[g], reading.groups), grouping.suffixes[g]) for g in present)
    names = [", ".join(filter(None, each)) for each in parts]
    if len(set(names)) < len(names):
        return [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return [name or "everyone" for name in names]


def _warn_of_gaps(fit: Fit, clusters: int) -> None:
    states, actions = fit.programme.states.names, fit.programme.actions.names
    used = ~fit.forbidden & ~fit.final[:, None]
    if len(unseen := np.argwhere((fit.counts.sum(axis=-1) == 0) & used)):
        rows = (f"({fit.names[g]}, {states[s]}, {actions[a]})" for g, s, a in unseen)
        _log.warning(
            "These were never seen, so they get the widest interval, [0, 1]: %s.", listed(rows, 8)
        )
    if left := sorted(set(fit.history.keys) - set(fit.keys)):
        names = (name_of(key, fit.reading.groups) for key in left)
        _log.warning(
            "Everyone has left these groups, so the problem omits them: %s.", listed(names)
        )
    if fit.clustered and len(fit.names) < (asked := len(set(fit.keys)) * clusters):
        _log.warning("People's behaviour fills only %d of the %d clusters.", len(fit.names), asked)
