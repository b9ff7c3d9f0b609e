"""RR-DPO (Algorithm 4): the double oracle, one step at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rrdpo.auditing.adversaries import attack
from rrdpo.common.arrays import Floats, derive_seed
from rrdpo.common.jobs import FanOut, Job
from rrdpo.common.records import Record
from rrdpo.double_oracle.regret_matrix import CellEvaluator, RegretMatrix, StrategyEntry, extended
from rrdpo.oracles.baselines import HAWKINS, all_baselines
from rrdpo.oracles.registry import ORACLES
from rrdpo.oracles.request import OracleRequest
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings

_SMALLEST_WEIGHT = 0.004  # a policy with less costs time and is almost never drawn
_ROUGH_EPSILON = 10  # times ε, where simulation or the cost of learning forbids more precision
_WORTH_LEARNING = 0.01  # the share of regret that learning must save, to be more than noise
_NATURES_KEPT = 12  # of the plan's worst, beside the equilibrium's and each baseline's worst
_HOLE = 0.015  # the share by which a check must beat the table for the loop to go on
_UNSETTLED = 0.1  # likewise, by which the checked mix must fall short of the equilibrium


@dataclass(frozen=True, eq=False)
class Game:
    """Where the double oracle stands. A mix is a vector of weights on the table's first entries."""

    table: RegretMatrix = field(default_factory=RegretMatrix)
    n_baselines: int = 0
    """The baselines are the first rows."""
    attacked: Sequence[Floats] = ()
    """Mixes that nature has responded to. For these, the table's worst column means something."""
    checked: Sequence[Floats] = ()
    """Those that an audit's adversaries have attacked too."""
    prior: Floats = field(default_factory=lambda: np.zeros(0))
    """The mix of natures that the agent last responded to."""
    fixed: Floats | None = None
    """The plan as it stood before policies that learn came in."""
    history: Sequence[Record] = ()

    def best_of(self, mixes: Sequence[Floats]) -> tuple[Floats, float]:
        """The mix with the least regret in its worst column, and that regret."""
        regrets = self.table.regrets
        worst = [(mix @ regrets[: len(mix)]).max() for mix in mixes]
        return mixes[int(np.argmin(worst))], float(min(worst))

    def plan_weights(self, settings: Settings) -> Floats:
        """The equilibrium is fitted to the table, so the best attacked mix is safer."""
        tried = self.checked or self.attacked
        if settings.smoothing == 0 or not tried:
            return self.table.equilibrium().rows
        best, regret = self.best_of(tried)
        if (
            self.fixed is not None
            and regret >= (1 - _WORTH_LEARNING) * self.best_of([self.fixed])[1]
        ):
            return self.fixed
        return best

    def ready_to_learn(self, settings: Settings, narrow: bool) -> "Game":
        """Set the plan so far aside. If `narrow`, drop the natures that matter little to it."""
        fixed, table = self.plan_weights(settings), self.table
        if not narrow:
            return replace(self, fixed=fixed)
        prior = table.equilibrium().columns
        kept = prior > 0
        kept[table.regrets[: self.n_baselines].argmax(axis=1)] = True
        kept[(-table.regrets_of(fixed)).argsort()[:_NATURES_KEPT]] = True
        return replace(
            self,
            table=table.with_columns(np.flatnonzero(kept)),
            attacked=[fixed],
            checked=[fixed] if self.checked else [],
            prior=prior[kept],
            fixed=fixed,
        )

    def baselines(self) -> list[tuple[str, Policy]]:
        return [(row.found_by, row.strategy) for row in self.table.rows[: self.n_baselines]]


@dataclass(frozen=True)
class DoubleOracle:
    problem: Problem
    settings: Settings
    seed: int
    fan_out: FanOut

    def open(self) -> Game:
        """The first table: the baselines against pessimistic, mean and optimistic nature."""
        problem, settings = self.problem, self.settings
        named = all_baselines(problem, settings, self.seed, self.fan_out)
        # The paper's agent starts from the Hawkins policies alone.
        everyone = settings.protocol != "paper" or not problem.has_law
        rows = [
            StrategyEntry(policy, name, 0, everyone or name in HAWKINS) for name, policy in named
        ]
        omegas = (problem.pessimistic(), problem.middle(), problem.optimistic())
        columns: list[StrategyEntry[Nature]] = [
            StrategyEntry(StaticNature(omega), name, 0)
            for name, omega in zip(("pessimistic", "mean", "optimistic"), omegas, strict=True)
        ]
        game = self._extend(Game(n_baselines=len(rows)), rows, columns)
        if "ascent" not in settings.nature_oracles or not problem.has_law:
            return game
        singles = [np.eye(len(rows))[row] for row, (name, _) in enumerate(named) if name in HAWKINS]
        prior = game.table.equilibrium().columns
        jobs = [self._ask("ascent", game, mix, prior, f"open {n}") for n, mix in enumerate(singles)]
        columns = [
            StrategyEntry(each, "ascent", 0) for found in self.fan_out(jobs) for each in found
        ]
        return replace(self._extend(game, [], columns), attacked=singles)

    def iterate(self, game: Game, oracles: Sequence[str]) -> tuple[Game, bool]:
        """Both sides respond at the same time. Also says whether neither could gain more than ε."""
        settings, number = self.settings, len(game.history) + 1
        equilibrium = game.table.equilibrium()
        # Equilibria leap about while the table is small. Responding to a point between the best
        # mix so far and the equilibrium steadies the loop ("in-out" stabilisation).
        incumbent = game.best_of(game.attacked)[0] if game.attacked else np.zeros(0)
        # If that taught the table nothing, only the equilibrium itself can.
        stalled = game.history and np.isclose(game.history[-1]["table_regret"], equilibrium.value)
        smoothing = 0.0 if stalled else settings.smoothing
        mix = _blend(incumbent, equilibrium.rows, smoothing)
        prior = _blend(game.prior, equilibrium.columns, smoothing)
        responses = self.fan_out([self._ask(name, game, mix, prior, number) for name in oracles])
        found = [(s, name) for name, each in zip(oracles, responses, strict=True) for s in each]
        rows = [StrategyEntry(s, name, number) for s, name in found if isinstance(s, Policy)]
        columns = [StrategyEntry(s, name, number) for s, name in found if isinstance(s, Nature)]
        game = replace(
            self._extend(game, rows, columns), attacked=(*game.attacked, mix), prior=prior
        )
        regrets = game.table.regrets
        upper = game.best_of(game.attacked)[1]
        lower = float((regrets[:, : len(prior)] @ prior).min())
        record = {
            "iteration": number,
            "table_regret": equilibrium.value,
            "attack_regret": float(game.table.regrets_of(mix).max()),
            "policies": len(game.table.rows),
            "natures": len(game.table.columns),
        }
        # Algorithm 4's rule, with its sign put right: neither response improves on the value.
        gain = max(upper - equilibrium.value, equilibrium.value - lower)
        exact = game.table.comparators[0].exact and "learning" not in oracles
        share = (settings.epsilon or 0) * (1 if exact else _ROUGH_EPSILON)
        converged = settings.epsilon is not None and gain <= share * abs(equilibrium.value) + 1e-12
        return replace(game, history=(*game.history, record)), converged

    def check(self, game: Game) -> tuple[Game, bool]:
        """The audit's adversaries attack the best mix so far. Also says whether to go on.

        That is so if they found a hole, or if the table promises a far better mix than this one.
        """
        mix, before = game.best_of(game.attacked or [game.table.equilibrium().rows])
        policies, known = game.table.policies(mix), worst_known(game.table, mix)
        halves = [derive_seed(self.seed, "check", len(game.checked), half) for half in range(2)]
        jobs = [
            partial(attack, self.problem, self.settings, policies, known, s, share=0.5)
            for s in halves
        ]
        columns: list[StrategyEntry[Nature]] = [
            StrategyEntry(StaticNature(each.omega), "audit", len(game.history))
            for found in self.fan_out(jobs)
            for each in found[:4]
        ]
        game = replace(self._extend(game, [], columns), checked=(*game.checked, mix))
        worst, promised = game.table.regrets_of(mix).max(), game.table.equilibrium().value
        enough = min(before + _HOLE * abs(before), promised + _UNSETTLED * abs(promised))
        return game, worst > enough + 1e-12

    def attack_baselines(self, game: Game) -> Game:
        """As in the paper, MA-DDLPO attacks each baseline; the plan never meets the result."""
        rows = [row for row, (name, _) in enumerate(game.baselines()) if name != "No Action"]
        singles, prior = np.eye(game.n_baselines), game.table.equilibrium().columns
        jobs = [self._ask("MA-DDLPO", game, singles[row], prior, f"baseline {row}") for row in rows]
        columns = [
            StrategyEntry(found[0], "MA-DDLPO", len(game.history), playable=False, against=row)
            for row, found in zip(rows, self.fan_out(jobs), strict=True)
        ]
        return self._extend(game, [], columns)

    def _ask(self, oracle: str, game: Game, mix: Floats, prior: Floats, occasion: int | str) -> Job:
        policies, natures = game.table.policies(mix), game.table.natures(prior)
        seed = derive_seed(self.seed, oracle, occasion)
        request = OracleRequest(self.problem, self.settings, policies, natures, seed)
        return partial(ORACLES[oracle].respond, request)

    def _extend(
        self,
        game: Game,
        rows: Sequence[StrategyEntry[Policy]],
        columns: Sequence[StrategyEntry[Nature]],
    ) -> Game:
        referee = CellEvaluator(self.problem, self.settings, derive_seed(self.seed, "table"))
        return replace(game, table=extended(game.table, rows, columns, referee, self.fan_out))


def worst_known(table: RegretMatrix, mix: Floats, most: int = 6) -> list[Floats]:
    """The static natures of the table that hurt a mix most."""
    natures = [table.columns[column].strategy for column in (-table.regrets_of(mix)).argsort()]
    return [nature.omega for nature in natures if isinstance(nature, StaticNature)][:most]


def _blend(old: Floats, new: Floats, share_of_old: float) -> Floats:
    if not len(old) or share_of_old == 0:
        return new
    blended = share_of_old * np.pad(old, (0, len(new) - len(old))) + (1 - share_of_old) * new
    blended[blended < min(_SMALLEST_WEIGHT, blended.max())] = 0
    return np.asarray(blended / blended.sum())
