"""The regret table: every policy so far against every nature so far."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from rrdpo.common.arrays import Floats, Ints, derive_seed
from rrdpo.common.jobs import FanOut
from rrdpo.common.records import Record
from rrdpo.double_oracle.equilibrium import Equilibrium, solve_table
from rrdpo.evaluation.evaluator import Evaluator
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.returns import returns_table
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.oracles.neural import trained_policy
from rrdpo.policies import stored
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings

Strategy = TypeVar("Strategy", Policy, Nature)

_JOBS_PER_BLOCK = 2  # of new cells; more would repeat set-up that costs as much as the cells


@dataclass(frozen=True, eq=False)
class StrategyEntry(Generic[Strategy]):
    strategy: Strategy
    found_by: str
    iteration: int
    playable: bool = True  # false for one that is in the table only to be compared
    against: int | None = None  # for such a nature, the row that it attacked


@dataclass(frozen=True)
class Comparator:
    """What a planner who knows one nature gets."""

    best: float | None  # None: the best row of the table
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
        best = [
            top if own.best is None else own.best if own.exact else max(own.best, top)
            for own, top in zip(self.comparators, self.returns.max(axis=0), strict=True)
        ]
        return np.array(best) - self.returns

    def equilibrium(self) -> Equilibrium:
        """Of the playable part, with weights for the whole table."""
        rows, columns = ([e.playable for e in side] for side in (self.rows, self.columns))
        found = solve_table(self.regrets[np.ix_(rows, columns)])
        whole = Equilibrium(np.zeros(len(rows)), np.zeros(len(columns)), found.value)
        whole.rows[rows], whole.columns[columns] = found.rows, found.columns
        return whole

    def policies(self, weights: Floats) -> Mix[Policy]:
        """`weights` may date from when the table was smaller."""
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


def extended(
    table: RegretMatrix,
    rows: Sequence[StrategyEntry[Policy]],
    columns: Sequence[StrategyEntry[Nature]],
    referee: "CellEvaluator",
    fan_out: FanOut,
) -> RegretMatrix:
    """The table with more strategies. Its new cells fan out, on common random numbers."""
    columns = _unseen(table.columns, columns)
    all_rows = (*table.rows, *rows)
    policies = [entry.strategy for entry in all_rows]
    fresh = _split([(entry.strategy, None) for entry in columns])
    known = zip((entry.strategy for entry in table.columns), table.comparators, strict=True)
    older = _split(list(known)) if rows else []
    results = fan_out(
        [partial(referee.cells, policies, part) for part in fresh]
        + [partial(referee.cells, policies[len(table.rows) :], part) for part in older]
    )
    below = [block for block, _ in results[len(fresh) :]]
    left = np.vstack([table.returns, np.hstack(below)]) if below else table.returns
    blocks = [left.reshape(len(all_rows), len(table.columns))]
    blocks += [block for block, _ in results[: len(fresh)]]
    comparators = [each for _, found in results[: len(fresh)] for each in found]
    return replace(
        table,
        rows=all_rows,
        columns=(*table.columns, *columns),
        comparators=(*table.comparators, *comparators),
        returns=np.hstack(blocks),
    )


@dataclass(frozen=True)
class CellEvaluator:
    """Fills in cells."""

    problem: Problem
    settings: Settings
    seed: int

    def cells(
        self, policies: Sequence[Policy], columns: Sequence[tuple[Nature, Comparator | None]]
    ) -> tuple[Floats, list[Comparator]]:
        arena = Evaluator(self.problem)
        episodes = self.settings.episodes or arena.episodes
        comparators = [known or self._comparator(arena, n, episodes) for n, known in columns]
        modelled = {
            column: arena.scenario(nature.omega, comparators[column].prices)
            for column, (nature, _) in enumerate(columns)
            if isinstance(nature, StaticNature) and self._uses_model(arena)
        }
        returns = np.empty((len(policies), len(columns)))
        if modelled:
            scenarios = list(modelled.values())
            returns[:, list(modelled)] = returns_table(
                arena, policies, scenarios, episodes, self.seed
            )
        for column, (nature, _) in enumerate(columns):
            if column not in modelled:
                returns[:, column] = [self._simulated(p, nature, episodes) for p in policies]
        return returns, comparators

    def _uses_model(self, arena: Evaluator) -> bool:
        return arena.has_model and self.settings.protocol != "paper"

    def _comparator(self, arena: Evaluator, nature: Nature, episodes: int) -> Comparator:
        if self.settings.protocol == "paper":
            return Comparator(None)
        if not (isinstance(nature, StaticNature) and arena.has_model):
            seed = derive_seed(self.seed, "rival")
            rival = trained_policy(self.problem, Mix.of([nature]), self.settings.ddlpo, seed)
            return Comparator(self._simulated(rival, nature, episodes))
        scenario = arena.scenario(nature.omega)
        best = best_return(arena, scenario, episodes, self.seed).mean
        if arena.space:
            return Comparator(best, exact=True)
        return Comparator(best, prices=scenario.relaxation.prices)

    def _simulated(self, policy: Policy, nature: Nature, episodes: int) -> float:
        return plain_returns(self.problem, Mix.of([policy]), nature, episodes, self.seed).mean


def _unseen(
    known: Sequence[StrategyEntry[Nature]], offered: Sequence[StrategyEntry[Nature]]
) -> list[StrategyEntry[Nature]]:
    def key(entry: StrategyEntry[Nature]) -> object:
        if isinstance(entry.strategy, StaticNature) and entry.playable:
            return entry.strategy.omega.round(9).tobytes()
        return entry

    seen = set(map(key, known))
    new: dict[object, StrategyEntry[Nature]] = {}
    for entry in offered:
        if key(entry) not in seen:
            new.setdefault(key(entry), entry)
    return list(new.values())


Item = TypeVar("Item")


def _split(items: list[Item]) -> list[list[Item]]:
    size = max(1, -(-len(items) // _JOBS_PER_BLOCK))
    return [items[first : first + size] for first in range(0, len(items), size)]
