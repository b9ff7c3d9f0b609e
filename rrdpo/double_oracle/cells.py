"""Filling in the cells that new strategies add to the regret matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np

from rrdpo.common.arrays import Floats, derive_seed
from rrdpo.common.jobs import FanOut
from rrdpo.double_oracle.regret_matrix import Comparator, RegretMatrix, StrategyEntry
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.returns import returns_table
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.oracles.neural import trained_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings


def extended(
    matrix: RegretMatrix,
    rows: Sequence[StrategyEntry[Policy]],
    columns: Sequence[StrategyEntry[Nature]],
    evaluator: "CellEvaluator",
    fan_out: FanOut,
) -> RegretMatrix:
    """The matrix with more strategies. Its new cells fan out, on common random numbers."""
    columns = _unseen(matrix.columns, columns)
    all_rows, all_columns = (*matrix.rows, *rows), (*matrix.columns, *columns)
    jobs = ComputeBudget(evaluator.problem).parallel_jobs
    parts = _split([entry.strategy for entry in columns], jobs)
    found = fan_out([partial(evaluator.comparators, part) for part in parts])
    comparators = (*matrix.comparators, *chain(*found))

    n_rows, n_columns = len(matrix.rows), len(matrix.columns)
    blocks = _blocks(range(len(all_rows)), range(n_columns, len(all_columns)), jobs)
    blocks += _blocks(range(n_rows, len(all_rows)), range(n_columns), jobs)
    cells = [
        partial(
            evaluator.cells,
            [all_rows[row].strategy for row in block_rows],
            [(all_columns[column].strategy, comparators[column]) for column in block_columns],
        )
        for block_rows, block_columns in blocks
    ]
    returns = np.empty((len(all_rows), len(all_columns)))
    returns[:n_rows, :n_columns] = matrix.returns
    for block, values in zip(blocks, fan_out(cells), strict=True):
        returns[np.ix_(*block)] = values
    return replace(
        matrix, rows=all_rows, columns=all_columns, comparators=comparators, returns=returns
    )


def _blocks(rows: range, columns: range, jobs: int) -> list[tuple[list[int], list[int]]]:
    """Split by column first, since each job builds its columns' transition tables."""
    parts = _split(columns, jobs)
    return [(own, part) for part in parts for own in _split(rows, jobs // len(parts))]


@dataclass(frozen=True)
class CellEvaluator:
    """Evaluates policies against natures. Every cell has the same random numbers."""

    problem: Problem
    settings: Settings
    seed: int

    def comparators(self, natures: Sequence[Nature]) -> list[Comparator]:
        compute = ComputeBudget(self.problem)
        episodes = self.settings.episodes or compute.episodes
        return [self._comparator(compute, nature, episodes) for nature in natures]

    def cells(
        self, policies: Sequence[Policy], columns: Sequence[tuple[Nature, Comparator]]
    ) -> Floats:
        compute = ComputeBudget(self.problem)
        episodes = self.settings.episodes or compute.episodes
        modelled = {
            column: compute.scenario(nature.omega, comparator.prices)
            for column, (nature, comparator) in enumerate(columns)
            if isinstance(nature, StaticNature) and self._uses_model(compute)
        }
        returns = np.empty((len(policies), len(columns)))
        if modelled:
            scenarios = list(modelled.values())
            returns[:, list(modelled)] = returns_table(
                compute, policies, scenarios, episodes, self.seed
            )
        for column, (nature, _) in enumerate(columns):
            if column not in modelled:
                returns[:, column] = [self._simulated(p, nature, episodes) for p in policies]
        return returns

    def _uses_model(self, compute: ComputeBudget) -> bool:
        return compute.has_model and self.settings.protocol != "paper"

    def _comparator(self, compute: ComputeBudget, nature: Nature, episodes: int) -> Comparator:
        if self.settings.protocol == "paper":
            return Comparator(None)
        if not (isinstance(nature, StaticNature) and compute.has_model):
            seed = derive_seed(self.seed, "rival")
            trained = trained_policy(
                self.problem, Mix.of([nature]), self.settings.ddlpo.for_known_omega(), seed
            )
            return Comparator(self._simulated(trained, nature, episodes))
        scenario = compute.scenario(nature.omega)
        best = best_return(compute, scenario, episodes, self.seed).mean
        if compute.space:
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


def _split(items: Sequence[Item], parts: int) -> list[list[Item]]:
    size = max(1, -(-len(items) // parts))
    return [list(items[first : first + size]) for first in range(0, len(items), size)]
