"""From a history to groups with counts and intervals."""

import logging
import os
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from rrdpo.common.arrays import Floats, Ints, stream
from rrdpo.common.errors import InputError
from rrdpo.common.text import listed
from rrdpo.common.yaml_reader import MAX_VALUES
from rrdpo.history.clusters import assign_clusters, earlier_half
from rrdpo.history.groups import Key, name_of
from rrdpo.history.intervals import row_intervals
from rrdpo.history.observations import History, read_history
from rrdpo.history.pairs import Pairs, find_pairs
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.tables import MISSING, read_table

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fit:
    reading: Reading
    programme: Programme
    confidence: float
    history: History
    pairs: Pairs
    names: list[str]  # of each group
    keys: list[Key]
    group_of: Ints  # each person's
    clustered: bool
    last_states: Ints  # (G, S) people, by the state in which they were last seen
    counts: Ints  # (G, S, A, S)
    lower: Floats
    upper: Floats

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.group_of)


def fit_history(
    path: str | os.PathLike[str],
    reading: Reading,
    programme: Programme,
    confidence: float = 0.95,
    clusters: int = 1,
) -> Fit:
    """Count each group's transitions. `clusters` splits every group further, by behaviour."""
    columns = (reading.id, reading.time, reading.state, reading.action, *reading.groups)
    table = read_table(path, columns, encoding=reading.encoding, sheet=reading.sheet)
    history = read_history(table, reading, programme)
    del table  # The text takes more memory than all that follows.
    pairs = find_pairs(history, reading)
    seen, firsts = history.seen, pairs.firsts
    shape = (n_states := len(programme.states.names), len(programme.actions.names), n_states)
    _check_size(len(history.keys) * clusters, shape)
    moves = np.ravel_multi_index(
        (seen.state[firsts], seen.action[firsts], seen.state[firsts + 1]), shape
    )
    person, counted_in = seen.person[firsts], history.group[firsts]
    group_of = _latest_groups(history) * clusters
    if clusters > 1:
        early = earlier_half(person)
        behaviour = csr_array(
            (np.ones(early.sum()), (person[early], moves[early])), (len(group_of), np.prod(shape))
        )
        group_of += _clusters_within(group_of, behaviour, programme, clusters)
        moves, counted_in = moves[~early], group_of[person[~early]]
    cells = (len(history.keys) * clusters, *shape)
    counts = np.bincount(counted_in * np.prod(shape) + moves, minlength=np.prod(cells))
    present, group_of = np.unique(group_of, return_inverse=True)
    counts = counts.reshape(cells)[present]
    keys = [history.keys[group // clusters] for group in present]
    fit = Fit(
        *(reading, programme, confidence, history, pairs),
        _names(keys, reading, present % clusters if clusters > 1 else None),
        *(keys, group_of, clusters > 1, _last_states(history, group_of, n_states), counts),
        *row_intervals(counts, confidence),
    )
    _warn_of_gaps(fit, clusters)
    return fit


def _check_size(groups: int, shape: tuple[int, int, int]) -> None:
    # An entry of the file is a key, a list and two numbers.
    if groups * (shape[0] * shape[1] * (4 * shape[2] + 4) + 40) > MAX_VALUES:
        raise InputError(
            f"{groups:,} groups with {shape[0]} states and {shape[1]} actions are more than a "
            "problem file holds. Choose coarser --group columns, or fewer --clusters."
        )


def _latest_groups(history: History) -> Ints:
    continues = history.seen.continues
    if (moved := continues & (np.diff(history.group) != 0)).any():
        _log.warning(
            "%s: some people change group (%s). Each is counted in their latest one.",
            history.source,
            listed(history.ids.gather(np.unique(history.seen.person[1:][moved])), 5),
        )
    return history.group[np.append(~continues, True)]


def _clusters_within(
    group_of: Ints, behaviour: csr_array, programme: Programme, clusters: int
) -> Ints:
    cluster_of, rewards = np.zeros_like(group_of), np.array(programme.states.rewards)
    for group in np.unique(group_of):
        members = np.flatnonzero(group_of == group)
        rng = stream(0, "clusters", group)
        cluster_of[members] = assign_clusters(behaviour[members], rewards, clusters, rng)
    return cluster_of


def _names(keys: list[Key], reading: Reading, cluster: Ints | None) -> list[str]:
    names = [name_of(key, reading.groups) for key in keys]
    if cluster is not None:
        names = [f"{n}{', ' * bool(n)}cluster-{k + 1}" for n, k in zip(names, cluster, strict=True)]
    if len(set(names)) < len(names):
        return [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return [name or "everyone" for name in names]


def _last_states(history: History, group_of: Ints, n_states: int) -> Ints:
    known = history.seen.state != MISSING
    person, state = history.seen.person[known], history.seen.state[known]
    last = np.append(np.diff(person) != 0, True)
    cells = group_of[person[last]] * n_states + state[last]
    return np.bincount(cells, minlength=(group_of.max() + 1) * n_states).reshape(-1, n_states)


def _warn_of_gaps(fit: Fit, clusters: int) -> None:
    states, actions = fit.programme.states.names, fit.programme.actions.names
    if len(unseen := np.argwhere(fit.counts.sum(axis=-1) == 0)):
        rows = (f"({fit.names[g]}, {states[s]}, {actions[a]})" for g, s, a in unseen)
        _log.warning(
            "These were never seen, so they get the widest interval, [0, 1]: %s.", listed(rows, 8)
        )
    if left := sorted(set(fit.history.keys) - set(fit.keys)):
        names = (name_of(key, fit.reading.groups) for key in left)
        _log.warning(
            "Everyone has left these groups, so the problem omits them: %s.", listed(names)
        )
    if len(fit.names) < (asked := len(set(fit.keys)) * clusters):
        _log.warning("People's behaviour fills only %d of the %d clusters.", len(fit.names), asked)
