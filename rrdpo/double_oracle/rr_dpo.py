"""RR-DPO (Algorithm 4): a double oracle for the plan of least worst-case regret."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rrdpo.auditing.adversaries import Adversaries, highest_first
from rrdpo.common.arrays import Floats, derive_seed
from rrdpo.common.jobs import FanOut, Job
from rrdpo.double_oracle.cells import CellEvaluator, extended
from rrdpo.double_oracle.equilibrium import Equilibrium
from rrdpo.double_oracle.game import Game
from rrdpo.double_oracle.regret_matrix import StrategyEntry
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.baselines import HAWKINS, all_baselines
from rrdpo.oracles.own_code import own_mixes
from rrdpo.oracles.registry import oracle_named, oracles_for
from rrdpo.oracles.request import OracleRequest
from rrdpo.policies.ongoing import as_ongoing, is_ongoing
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings

Rows = Sequence[StrategyEntry[Policy]]
Columns = Sequence[StrategyEntry[Nature]]

_SMALLEST_WEIGHT = 0.004  # a policy with less costs time and is almost never drawn
_ROUGH_EPSILON = 10  # times ε, where simulation or the cost of learning forbids more precision
# A check passes if it raises the mix's worst case by less than the search's own noise, and leaves
# it close enough to the equilibrium's value that more iterations could gain little.
_CHECK_NOISE, _CLOSE_TO_EQUILIBRIUM = 0.015, 0.1
_NATURES_FROM_A_CHECK = 8  # The rest are far below the worst


@dataclass(frozen=True)
class DoubleOracle:
    problem: Problem
    settings: Settings
    seed: int
    fan_out: FanOut

    def run(self, game: Game) -> Iterator[Game]:
        """Algorithm 4. It yields the game after every step, and continues from any of them."""
        while game.left:
            while game.left.iterations:
                game = self.iterate(game)
                yield (game := replace(game, left=game.left.after_iteration(game.converged)))
            if game.left.checks:  # Ours: a stronger attack, before the result is believed.
                game, passed = self.check(game)
                left = game.left.after_check(passed)
                yield (game := replace(game, left=left, converged=game.converged and passed))

    def iterate(self, game: Game) -> Game:
        """The body of its loop: solve the matrix, respond to the solution, and grow the matrix."""
        equilibrium = game.matrix.equilibrium()
        agent_mix, nature_mix = self._smoothed(game, equilibrium)
        policies, natures = self._best_responses(game, agent_mix, nature_mix)
        game = self._extended(game, policies, natures)
        game = self._logged(game, equilibrium, agent_mix, nature_mix)
        return replace(game, converged=self._neither_gains(game, equilibrium))

    def first_game(self) -> Game:
        """The baselines and `start_from`, against pessimistic, mean and optimistic nature."""
        problem, settings = self.problem, self.settings
        named = all_baselines(problem, settings, self.seed, self.fan_out)
        # The paper's agent starts from the Hawkins policies alone.
        everyone = settings.protocol != "paper" or not problem.has_law
        rows = [StrategyEntry(each, name, 0, everyone or name in HAWKINS) for name, each in named]
        own = own_mixes(problem, settings)
        rows += [StrategyEntry(own[n].strategies[0], n, 0, False) for n in settings.baselines]
        game = Game(n_baselines=len(rows))
        rows += [
            StrategyEntry(self._as_played(policy), name, 0)
            for name in settings.start_from
            for policy in own[name].strategies
        ]
        omegas = (problem.pessimistic(), problem.middle(), problem.optimistic())
        columns: Columns = [
            StrategyEntry(StaticNature(omega), name, 0)
            for name, omega in zip(("pessimistic", "mean", "optimistic"), omegas, strict=True)
        ]
        game = self._extended(game, rows, columns)
        if "ascent" not in settings.nature_oracles or not problem.has_law:
            return game
        singles = [np.eye(len(rows))[row] for row, (name, _) in enumerate(named) if name in HAWKINS]
        for name in settings.start_from:
            singles.append(np.zeros(len(rows)))
            singles[-1][[row.playable and row.found_by == name for row in rows]] = own[name].weights
        prior = game.matrix.equilibrium().columns
        jobs = [
            job
            for n, mix in enumerate(singles)
            for job in self._jobs("ascent", game, mix, prior, f"open {n}")
        ]
        columns = [StrategyEntry(n, "ascent", 0) for found in self.fan_out(jobs) for n in found]
        return replace(self._extended(game, [], columns), attacked=singles)

    def check(self, game: Game) -> tuple[Game, bool]:
        """The audit's search attacks the best mix so far. Also says whether the mix stood."""
        mix, before = game.best_of(game.attacked or [game.matrix.equilibrium().rows])
        policies, known = game.matrix.policies(mix), game.matrix.worst_omegas(mix)
        seed = derive_seed(self.seed, "check", len(game.checked))
        adversaries = Adversaries(self.problem, self.settings, policies, seed, thorough=False)
        found = highest_first(self.fan_out(adversaries.ascents(known, neural=False, least=2)))
        columns: Columns = [
            StrategyEntry(StaticNature(each.omega), "audit", len(game.history))
            for each in found[:_NATURES_FROM_A_CHECK]
        ]
        game = replace(self._extended(game, [], columns), checked=(*game.checked, mix))
        worst, value = game.matrix.regrets_of(mix).max(), game.matrix.equilibrium().value
        limit = min(before + _CHECK_NOISE * abs(before), value + _CLOSE_TO_EQUILIBRIUM * abs(value))
        return game, bool(worst <= limit + 1e-12)

    def attack_baselines(self, game: Game) -> Game:
        """As in the paper, MA-DDLPO attacks each baseline; the plan never meets the result."""
        rows = [row for row, (name, _) in enumerate(game.baselines()) if name != "No Action"]
        singles, prior = np.eye(game.n_baselines), game.matrix.equilibrium().columns
        jobs = [
            self._jobs("MA-DDLPO", game, singles[row], prior, f"baseline {row}")[0] for row in rows
        ]
        columns = [
            StrategyEntry(found[0], "MA-DDLPO", len(game.history), playable=False, against=row)
            for row, found in zip(rows, self.fan_out(jobs), strict=True)
        ]
        return self._extended(game, [], columns)

    def _smoothed(self, game: Game, equilibrium: Equilibrium) -> tuple[Floats, Floats]:
        """The mixes that the oracles respond to: the equilibrium itself if `smoothing` is 0.

        Equilibria leap about while the matrix is small. A point between the best mix so far and
        the equilibrium steadies the loop, as "in-out" separation does in column generation.
        """
        incumbent = game.best_of(game.attacked)[0] if game.attacked else np.zeros(0)
        # If the last such point did not move the value, only the equilibrium itself can.
        stalled = game.history and np.isclose(game.history[-1]["table_regret"], equilibrium.value)
        share = 0.0 if stalled else self.settings.smoothing
        return (
            _blend(incumbent, equilibrium.rows, share),
            _blend(game.prior, equilibrium.columns, share),
        )

    def _best_responses(self, game: Game, mix: Floats, prior: Floats) -> tuple[Rows, Columns]:
        """The oracles of both sides, all at the same time."""
        number = len(game.history) + 1
        names = oracles_for(self.problem, self.settings, number, game.learning)
        jobs = [(name, job) for name in names for job in self._jobs(name, game, mix, prior, number)]
        responses = self.fan_out([job for _, job in jobs])
        found = [(s, name) for (name, _), each in zip(jobs, responses, strict=True) for s in each]
        return (
            [
                StrategyEntry(self._as_played(s), n, number)
                for s, n in found
                if isinstance(s, Policy)
            ],
            [StrategyEntry(s, name, number) for s, name in found if isinstance(s, Nature)],
        )

    def _as_played(self, policy: Policy) -> Policy:
        return as_ongoing(policy) if is_ongoing(self.problem.document) else policy

    def _extended(self, game: Game, rows: Rows, columns: Columns) -> Game:
        evaluator = CellEvaluator(self.problem, self.settings, derive_seed(self.seed, "table"))
        return replace(game, matrix=extended(game.matrix, rows, columns, evaluator, self.fan_out))

    @staticmethod
    def _logged(game: Game, equilibrium: Equilibrium, mix: Floats, prior: Floats) -> Game:
        record = {
            "iteration": len(game.history) + 1,
            "table_regret": equilibrium.value,
            "attack_regret": float(game.matrix.regrets_of(mix).max()),
            "policies": len(game.matrix.rows),
            "natures": len(game.matrix.columns),
        }
        attacked, history = (*game.attacked, mix), (*game.history, record)
        return replace(game, attacked=attacked, prior=prior, history=history)

    def _neither_gains(self, game: Game, equilibrium: Equilibrium) -> bool:
        """The paper's stopping rule with its sign put right, and with ε as a share of the value."""
        if self.settings.epsilon is None:
            return False
        upper = game.best_of(game.attacked)[1]
        lower = float((game.matrix.regrets[:, : len(game.prior)] @ game.prior).min())
        exact = game.matrix.comparators[0].exact and not game.learning
        share = self.settings.epsilon * (1 if exact else _ROUGH_EPSILON)
        gain = max(upper - equilibrium.value, equilibrium.value - lower)
        return gain <= share * abs(equilibrium.value) + 1e-12

    def _jobs(
        self, oracle: str, game: Game, mix: Floats, prior: Floats, occasion: int | str
    ) -> list[Job]:
        policies, natures = game.matrix.policies(mix), game.matrix.natures(prior)
        seed, respond = (
            derive_seed(self.seed, oracle, occasion),
            oracle_named(self.settings, oracle).respond,
        )
        return [
            partial(
                respond, OracleRequest(self.problem, self.settings, policies, natures, seed + n)
            )
            for n in range(ComputeBudget(self.problem).ascent_jobs if oracle == "ascent" else 1)
        ]


def _blend(old: Floats, new: Floats, share_of_old: float) -> Floats:
    if not len(old) or share_of_old == 0:
        return new
    blended = share_of_old * np.pad(old, (0, len(new) - len(old))) + (1 - share_of_old) * new
    blended[blended < min(_SMALLEST_WEIGHT, blended.max())] = 0
    return np.asarray(blended / blended.sum())
