"""Features as the columns of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.history.people.shrinkage import Block

MAIN, CURVE, CODES = "main", "curve", "codes"
_KNOTS = np.array([0.005, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.995])


@dataclass(frozen=True, eq=False)
class Feature:
    """A column of the user's table. Its values are numbers, days or indices into `levels`.

    A blank is NaN. A category that is not among the levels is ``len(levels)`` or more.
    """

    name: str
    kind: str  # "number", "date" or "category"
    levels: Sequence[str] = ()
    has_others: bool = False  # whether the history had categories beside those
    codes: Floats = field(default_factory=lambda: np.zeros(0))  # numbers that may be categories
    date_order: str | None = None
    changes: bool = False  # often, within a person's record
    knots: Floats = field(default_factory=lambda: np.zeros(0))
    mean: float = 0.0
    spread: float = 1.0
    has_blanks: bool = False
    centres: Floats = field(default_factory=lambda: np.zeros(0))  # of its columns

    def with_levels(self, most: int) -> "Feature":
        others = self.has_others or most < len(self.levels)
        return replace(self, levels=self.levels[:most], has_others=others)

    def scaled_to(self, values: Floats, curved: bool = True) -> "Feature":
        """With the scale and the knots that suit these values."""
        known = values[~np.isnan(values)].astype(float)
        scaled = replace(self, has_blanks=len(known) < len(values))
        if self.kind != "category" and len(known):
            knots = np.unique(np.quantile(known, _KNOTS, method="nearest"))
            knots = knots if len(knots) > 1 else np.array([known.min(), known.max()])
            known = known.clip(knots[0], knots[-1])
            scaled = replace(
                scaled,
                knots=knots if curved else knots[[0, -1]],
                codes=self.codes if curved else self.codes[:0],
                mean=float(known.mean()),
                spread=float(known.std()) or 1.0,
            )
        return replace(scaled, centres=np.nan_to_num(_mean_of_known(scaled._uncentred(values))))

    @property
    def widths(self) -> dict[str, int]:
        main = (len(self.levels) if self.kind == "category" else 1) + self.has_blanks
        widths = {
            MAIN: main,
            CURVE: (len(self.knots) - 1) * (len(self.knots) > 2),
            CODES: len(self.codes),
        }
        return {kind: width for kind, width in widths.items() if width}

    def columns(self, values: Floats) -> Floats:
        """(C, n), centred. What is blank or was never seen counts as average."""
        columns = self._uncentred(values)
        columns -= self.centres[:, None]
        if (unknown := np.isnan(columns[0])).any():
            columns[:, unknown] = np.nan_to_num(columns[:, unknown])
        return columns

    def _uncentred(self, values: Floats) -> Floats:
        blank = np.isnan(values)
        flags = [blank] if self.has_blanks else []
        if self.kind == "category":
            columns = np.array([*(values == at for at in range(len(self.levels))), *flags], "f4")
            columns[: len(self.levels), blank | (values >= len(self.levels))] = np.nan
            return columns
        knots = (self.knots if len(self.knots) else np.zeros(2)).astype(np.float32)
        line = (values.clip(knots[0], knots[-1]) - self.mean) / self.spread
        # Ramps with independent heights make a random walk, here of about unit spread.
        height = (6 / (len(knots) - 1)) ** 0.5
        steps = zip(knots[:-1], np.diff(knots), strict=True) if len(knots) > 2 else ()
        ramps = [height * ((values - start) / length).clip(0, 1) for start, length in steps]
        codes = [np.where(blank, values, values == code) for code in self.codes.tolist()]
        return np.array([line, *flags, *ramps, *codes], "f4")


def _mean_of_known(columns: Floats) -> Floats:
    known = np.maximum((~np.isnan(columns)).sum(axis=1), 1)
    return np.asarray(np.nansum(columns, axis=1, dtype=float) / known, np.float32)


@dataclass(frozen=True, eq=False)
class Design:
    """Some of the features side by side, after `leading` blocks that the caller fills."""

    features: Sequence[Feature]
    changing: bool
    leading: Sequence[Block]

    @cached_property
    def chosen(self) -> list[int]:
        return [at for at, each in enumerate(self.features) if each.changes == self.changing]

    @cached_property
    def blocks(self) -> list[Block]:
        own = ((at, self.features[at].widths) for at in self.chosen)
        return [
            *self.leading,
            *(Block(kind, n, at) for at, widths in own for kind, n in widths.items()),
        ]

    @cached_property
    def sources(self) -> Ints:
        return np.array([block.source for block in self.blocks for _ in range(block.width)])

    @cached_property
    def is_main(self) -> Bools:
        return np.array([block.kind == MAIN for block in self.blocks for _ in range(block.width)])

    def columns(self, leading: Floats, values: Floats) -> Floats:
        """(n, C) from the leading blocks' (n, L) columns and all (n, F) values."""
        own = (self.features[at].columns(values[:, at]) for at in self.chosen)
        return np.concatenate([leading.T, *own], dtype=np.float32).T

    def add_to(self, parts: Floats, columns: Floats, coefficients: Floats) -> None:
        """Add each source's effects to (n, sources, D) `parts`."""
        # One product with mostly zeros is quicker than a narrow one for each source.
        spread = np.zeros((len(self.sources), *parts.shape[1:]), np.float32)
        spread[np.arange(len(spread)), self.sources] = coefficients.T
        parts += (columns @ spread.reshape(len(spread), -1)).reshape(parts.shape)
