"""Evidence that lets go of its old rounds once newer ones show that the chances have changed.

This is adaptive windowing (Bifet and Gavaldà, 2007) with a G-test. Rounds are kept in blocks that
double in length with age. At every boundary between blocks, each group's moves before it are
compared with those after it, row by row. Where they differ by more than chance allows, the earlier
ones are dropped. While ω is static that hardly ever happens, so nothing is lost.
"""

from dataclasses import dataclass, field

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import FiniteStates

# Standard deviations: one false alarm in 10,000 tests. A group meets about ten tests a round.
_ALARM = 3.7
# The chi-squared law is only approximate. A row with fewer moves on either side is left out, and
# the statistic must pass its mean by a quarter, or thousands of thin rows would add up to an alarm.
_FEWEST_MOVES, _LEAST_EXCESS = 5, 1.25
# States that are counts seldom recur exactly, so they are compared in this many bands.
_BANDS = 8


@dataclass(frozen=True, eq=False)
class RecentEvidence:
    """The moves of each episode and group since its chances last changed.

    Every method takes a layout with finite states and actions, in the problem file's own states.
    """

    moves: Ints = field(default_factory=lambda: np.zeros((0, 5), np.int64))
    """(M, 5) episode, group, state, action and next state, in order and without repeats."""
    counts: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    """(M, blocks), the oldest block first."""
    lengths: tuple[int, ...] = ()
    """The rounds in each block."""

    def adding(self, layout: Layout, seen: Moves) -> tuple["RecentEvidence", "RecentEvidence"]:
        """After one more round: the evidence that still counts, and what was just dropped."""
        grown = self._with_round(layout, seen)
        outdated = np.arange(len(grown.lengths)) < grown._first_valid_block(layout)[:, None]
        return grown._only(~outdated), grown._only(outdated)

    def totals(self, episodes: int) -> Moves:
        """The moves of all blocks together, as a policy observes them."""
        episode, group = self.moves[:, :2].T
        starts = _run_starts(self.moves[:, :2])
        rank = np.arange(len(group)) - _spread(starts, starts, len(group))
        # Episodes share columns, so a group gets as many as its most varied episode needs.
        widths = np.zeros(group.max(initial=-1) + 1, np.int64)
        np.maximum.at(widths, group, rank + 1)
        table = np.zeros((4, episodes, widths.sum()), np.int64)
        column = (widths.cumsum() - widths)[group] + rank
        table[:, episode, column] = [*self.moves[:, 2:].T, self.counts.sum(axis=1)]
        return Moves(np.repeat(np.arange(len(widths)), widths), *table)

    def to_record(self) -> Record:
        return {"moves": self.moves, "counts": self.counts, "lengths": list(self.lengths)}

    @classmethod
    def from_record(cls, record: Record) -> "RecentEvidence":
        return cls(record["moves"], record["counts"], tuple(record["lengths"]))

    def _with_round(self, layout: Layout, seen: Moves) -> "RecentEvidence":
        episodes = np.arange(len(seen.counts))[:, None]
        columns = (episodes, seen.groups, seen.states, seen.actions, seen.following)
        new = np.stack([each[seen.counts > 0] for each in np.broadcast_arrays(*columns)], axis=1)
        counts = np.pad(self.counts, ((0, len(new)), (0, 1)))
        counts[len(self.moves) :, -1] = seen.counts[seen.counts > 0]
        moves, counts = _summed(np.concatenate([self.moves, new]), counts)
        lengths = [*self.lengths, 1]
        # Of three blocks of one length, the older two merge.
        for older in reversed(range(len(lengths) - 2)):
            if lengths[older : older + 3] == [lengths[older]] * 3:
                lengths[older : older + 2] = [2 * lengths[older]]
                counts[:, older + 1] += counts[:, older]
                counts = np.delete(counts, older, axis=1)
        return RecentEvidence(moves, counts, tuple(lengths))

    def _first_valid_block(self, layout: Layout) -> Ints:
        """(M,) for each move, the first block since the change in its episode and group, or 0."""
        if len(self.lengths) < 2 or not len(self.moves):
            return np.zeros(len(self.moves), np.int64)
        moves, counts = _summed(_banded(layout, self.moves), self.counts)
        rows = _run_starts(moves[:, :4])
        groups = _run_starts(moves[rows, :2])
        statistic, freedom = (np.add.reduceat(each, groups) for each in _g_test(counts, rows))
        first = _likeliest_change(statistic, freedom)
        # A change that reaches all groups may show only in their sum.
        episodes = _run_starts(moves[rows[groups], :1])
        quiet = (first == 0)[:, None]
        shared = _likeliest_change(
            *(np.add.reduceat(each * quiet, episodes) for each in (statistic, freedom))
        )
        first = np.where(first == 0, _spread(shared, episodes, len(first)), first)
        return _spread(first, _run_starts(self.moves[:, :2]), len(self.moves))

    def _only(self, kept: Array) -> "RecentEvidence":
        counts = self.counts * kept
        left = counts.any(axis=1)
        return RecentEvidence(self.moves[left], counts[left], self.lengths)


def _g_test(counts: Ints, rows: Ints) -> tuple[Floats, Floats]:
    """Whether each row's next states differ across each boundary between blocks.

    `counts` is (M, blocks), and `rows` says where each row starts in it. Gives the G statistic with
    Williams' correction, and its degrees of freedom, both (rows, blocks - 1).
    """
    whole = counts.sum(axis=1, keepdims=True)
    before = counts.cumsum(axis=1)[:, :-1]
    n, n_before = np.add.reduceat(whole, rows), np.add.reduceat(before, rows)
    by_outcome = np.add.reduceat(_split_entropy(before, whole), rows)
    statistic = 2 * (_split_entropy(n_before, n) - by_outcome)
    freedom = np.diff(rows, append=len(counts))[:, None] - 1
    sides = n / np.maximum(n_before, 1) + n / np.maximum(n - n_before, 1) - 1
    outcomes = n * np.add.reduceat(1 / whole, rows) - 1
    williams = 1 + sides * outcomes / (6 * n * np.maximum(freedom, 1))
    enough = np.minimum(n_before, n - n_before) >= _FEWEST_MOVES
    return enough * np.maximum(statistic, 0) / williams, enough * freedom.astype(float)


def _split_entropy(part: Ints, whole: Ints) -> Floats:
    """`whole` times the entropy of its split into `part` and the rest."""
    terms = [each * np.log(np.maximum(each, 1)) for each in (whole, part, whole - part)]
    return np.asarray(terms[0] - terms[1] - terms[2])


def _likeliest_change(statistic: Floats, freedom: Floats) -> Ints:
    """The block after the boundary with the strongest test, or 0 if none raises the alarm."""
    freedom = np.maximum(freedom, 1)
    # Wilson and Hilferty: the cube root of chi-squared over its freedom is nearly normal.
    variance = 2 / (9 * freedom)
    score = (np.cbrt(statistic / freedom) - 1 + variance) / np.sqrt(variance)
    score[statistic < _LEAST_EXCESS * freedom] = 0
    return np.asarray(np.where(score.max(axis=1) > _ALARM, score.argmax(axis=1) + 1, 0))


def _banded(layout: Layout, moves: Ints) -> Ints:
    ordinal = [isinstance(k.states, FiniteStates) and k.states.ordinal for k in layout.kinds]
    widths = np.where(np.array(ordinal)[layout.kind_of], -(-layout.state_counts // _BANDS), 1)
    banded = moves.copy()
    banded[:, [2, 4]] //= widths[moves[:, 1], None]
    return banded


def _summed(moves: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The distinct moves in order, each with the sum of its counts."""
    if not len(moves):
        return moves, counts
    flat = np.ravel_multi_index(tuple(moves.T), tuple(moves.max(axis=0) + 1))
    order = flat.argsort(kind="stable")
    starts = _run_starts(flat[order, None])
    return moves[order[starts]], np.add.reduceat(counts[order], starts)


def _run_starts(keys: Ints) -> Ints:
    """Where each run of equal rows begins."""
    return np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))


def _spread(values: Ints, starts: Ints, size: int) -> Ints:
    """Each run's value, for every one of its members."""
    return np.repeat(values, np.diff(starts, append=size))
