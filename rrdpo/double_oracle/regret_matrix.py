"""The regret matrix: every policy so far against every nature so far."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Generic, TypeVar

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.records import Record
from rrdpo.double_oracle.equilibrium import Equilibrium, solve_table
from rrdpo.policies import stored
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.layout import Layout
from rrdpo.problem.nature import Nature, StaticNature

Strategy = TypeVar("Strategy", Policy, Nature)


@dataclass(frozen=True, eq=False)
class StrategyEntry(Generic[Strategy]):
    strategy: Strategy
    found_by: str
    iteration: int
    playable: bool = True  # false for one that is in the matrix only to be compared
    against: int | None = None  # for such a nature, the row that it attacked


@dataclass(frozen=True)
class Comparator:
    """What a planner who knows one nature gets."""

    best: float | None  # None: the best row of the matrix
    exact: bool = False
    prices: Floats | None = None  # kept to spare later cells the search for them


@dataclass(frozen=True, eq=False)
class RegretMatrix:
    rows: tuple[StrategyEntry[Policy], ...] = ()
    columns: tuple[StrategyEntry[Nature], ...] = ()
    comparators: tuple[Comparator, ...] = ()
    returns: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def regrets(self) -> Floats:
        """(rows, columns). A row that beats a simulated comparator takes its place."""
        best = [
            top if own.best is None else own.best if own.exact else max(own.best, top)
            for own, top in zip(self.comparators, self.returns.max(axis=0), strict=True)
        ]
        return np.array(best) - self.returns

    def equilibrium(self) -> Equilibrium:
        """Of the playable part, with weights for the whole matrix."""
        rows, columns = ([e.playable for e in side] for side in (self.rows, self.columns))
        found = solve_table(self.regrets[np.ix_(rows, columns)])
        whole = Equilibrium(np.zeros(len(rows)), np.zeros(len(columns)), found.value)
        whole.rows[rows], whole.columns[columns] = found.rows, found.columns
        return whole

    def policies(self, weights: Floats) -> Mix[Policy]:
        """`weights` may date from when the matrix was smaller."""
        return Mix.of([entry.strategy for entry in self.rows[: len(weights)]], weights)

    def natures(self, weights: Floats) -> Mix[Nature]:
        return Mix.of([entry.strategy for entry in self.columns[: len(weights)]], weights)

    def with_columns(self, kept: Ints) -> "RegretMatrix":
        columns = tuple(self.columns[column] for column in kept)
        comparators = tuple(self.comparators[column] for column in kept)
        return RegretMatrix(self.rows, columns, comparators, self.returns[:, kept])

    def regrets_of(self, weights: Floats) -> Floats:
        """A mix's regret in each column."""
        return weights @ self.regrets[: len(weights)]

    def worst_omegas(self, weights: Floats, most: int = 6) -> list[Floats]:
        """The static natures that hurt a mix most, as starts for a search."""
        natures = [self.columns[n].strategy for n in (-self.regrets_of(weights)).argsort()]
        return [nature.omega for nature in natures if isinstance(nature, StaticNature)][:most]

    def to_record(self) -> Record:
        def side(entries: Sequence[StrategyEntry[Strategy]]) -> list[Record]:
            return [vars(e) | {"strategy": stored.to_record(e.strategy)} for e in entries]

        return {
            "rows": side(self.rows),
            "columns": side(self.columns),
            "comparators": [asdict(comparator) for comparator in self.comparators],
            "returns": self.returns,
        }

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "RegretMatrix":
        return cls(
            tuple(
                StrategyEntry(
                    **row | {"strategy": stored.policy_from_record(layout, row["strategy"])}
                )
                for row in record["rows"]
            ),
            tuple(
                StrategyEntry(
                    **column | {"strategy": stored.nature_from_record(column["strategy"])}
                )
                for column in record["columns"]
            ),
            tuple(Comparator(**comparator) for comparator in record["comparators"]),
            record["returns"],
        )
