"""What `fit` read, left out and found, as plain text."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rrdpo.common.arrays import Ints
from rrdpo.common.text import listed, printable
from rrdpo.history.fit import Fit
from rrdpo.history.model_check.wording import verdict
from rrdpo.history.people.description import describe_model
from rrdpo.history.tables.headers import name_rows

_MOST_COUNTS_SHOWN = 24  # rows that fit on a screen; the problem file has them all
_WEAKEST_SHOWN = 5


def account(fit: Fit) -> Iterator[str]:
    """Line by line."""
    history, transitions, sizes = fit.history, fit.transitions, fit.sizes
    first, last = (history.times.show(float(end(history.seen.time))) for end in (np.min, np.max))
    yield (
        f"Read {history.rows_read:,} rows: {sizes.sum():,} people, with "
        f"{printable(fit.reading.time)} from {first} to {last}."
    )
    yield from _left_out(history.rows_left_out, "at")
    groups = (f"{name} ({size:,})" for name, size in zip(fit.names, sizes, strict=True))
    yield f"Groups: {listed(groups)}."
    if cuts := fit.reading.cuts:
        lowest, *others = map(printable, fit.programme.states.names)
        ranges = (f"{name} from {cut:.12g}" for name, cut in zip(others, cuts, strict=False))
        yield f"States: {lowest} below {cuts[0]:.12g}, {', '.join(ranges)}."
    yield from _record_ends(fit)
    if transitions.step is None:
        yield "Step: one visit, whatever the time between."
    elif period := fit.reading.period:
        yield (
            f"Step: a calendar {period}{', from Monday' * (period == 'week')}. Of several rows in "
            f"one {period}, the first state and the dearest action count."
        )
    else:
        yield f"Step: {transitions.step}" + ("." if fit.reading.step else ", the commonest gap.")
    kept, pairs = len(transitions), transitions.pairs
    yield f"Transitions: {kept:,} of the {pairs:,} pairs of successive rows."
    yield from _left_out(transitions.left_out, "from")
    if fit.clustered:
        yield (
            f"  The earlier half of each person's transitions chose their cluster, and the other "
            f"{fit.counts.sum():,} give the intervals."
        )
    if fit.person_model:
        yield from ("", *describe_model(fit.person_model))
    widths = (fit.upper - fit.lower).max(axis=-1)
    if widths.size <= _MOST_COUNTS_SHOWN:
        yield from ("", "Counts:")
        yield from _counts_table(fit)
    yield from ("", f"Weakest intervals, at {100 * fit.confidence:g}% confidence:")
    order = (-widths).argsort(axis=None, stable=True)
    in_use = np.broadcast_to(~fit.forbidden & ~fit.final[:, None], widths.shape).ravel()
    yield from _weakest_table(fit, order[in_use[order]][:_WEAKEST_SHOWN])
    yield from ("", verdict(fit.check, fit.programme))


def _record_ends(fit: Fit) -> Iterator[str]:
    in_final = np.append(fit.final, False)[fit.ends.state]
    if fit.final.any():
        names = np.array(fit.programme.states.names)[fit.final]
        yield f"Final states, which get nothing: {listed(names)} ({in_final.sum():,} people)."
    if stopped := (fit.ends.stopped & ~in_final).sum():
        yield (
            f"Records that stop early: {stopped:,}. They are left out of each group's `start`. "
            "If those people have gone, lower its `count` too."
        )


def _left_out(causes: Mapping[str, Ints], preposition: str) -> Iterator[str]:
    for cause, rows in causes.items():
        yield f"  Left out {len(rows):,}: {cause} ({preposition} {name_rows(rows)})."


def _counts_table(fit: Fit) -> Iterator[str]:
    header = ["group", "state", "action", *(f"to {name}" for name in fit.programme.states.names)]
    rows = (row for row in np.ndindex(fit.counts.shape[:-1]) if not fit.final[row[1]])
    return _aligned([header, *([*_names(fit, row), *map(str, fit.counts[row])] for row in rows)])


def _weakest_table(fit: Fit, flat_rows: Ints) -> Iterator[str]:
    lines = [["group", "state", "action", "next state", "interval", "transitions"]]
    states = fit.programme.states
    for row in zip(*np.unravel_index(flat_rows, fit.counts.shape[:-1]), strict=True):
        low, high = fit.lower[row], fit.upper[row]
        # The widest interval of the row and, of equally wide ones, that of the best state.
        to = np.lexsort((states.rewards, (high - low).round(9)))[-1]
        interval = f"{low[to]:g} to {high[to]:g}"
        lines.append([*_names(fit, row), states.names[to], interval, str(fit.counts[row].sum())])
    return _aligned(lines)


def _names(fit: Fit, row: Sequence[int]) -> list[str]:
    group, state, action = row
    return [
        fit.names[group],
        fit.programme.states.names[state],
        fit.programme.actions.names[action],
    ]


def _aligned(lines: list[list[str]]) -> Iterator[str]:
    cells = [[printable(cell) for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  " + "  ".join(map(str.ljust, line, widths)).rstrip()
