"""Algorithm 4 for large groups that learn, where one policy can hedge as well as a mix.

The two oracles take turns. The agent's tunes its policy against a pool of every hard ω so far, and
nature's attacks that policy from many starts. The regret matrix gets only the mean of the later
tunings, and its hardest ω.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rrdpo.common.arrays import Floats, derive_seed, stream
from rrdpo.double_oracle.game import Game
from rrdpo.double_oracle.regret_matrix import StrategyEntry
from rrdpo.double_oracle.rr_dpo import Columns, DoubleOracle
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.ascent import climb
from rrdpo.oracles.batch_ucb import BatchUCBOracle, ScenarioPool
from rrdpo.oracles.ucb_family import UCBFamily
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.nature import StaticNature

_POOL_SIZE = 64  # Each step of the agent's oracle simulates them all, and the rest are far behind.
_CONTENDERS, _FINER = 8, 8  # A policy's worst ω is among so many, told apart on more episodes.


class SinglePolicyOracle(DoubleOracle):
    def iterate(self, game: Game) -> Game:
        compute, number = ComputeBudget(self.problem), len(game.history) + 1
        episodes = self.settings.episodes or compute.pool_episodes
        seed = derive_seed(self.seed, "batch UCB")
        family = UCBFamily.of(self.problem, seed)
        agent = BatchUCBOracle(family, seed, self.fan_out, episodes, compute.parallel_jobs)
        if game.pool:
            pool, incumbent = ScenarioPool(**game.pool), game.matrix.policies(game.attacked[-1])
        else:
            natures = (column.strategy for column in game.matrix.columns)
            omegas = [nature.omega for nature in natures if isinstance(nature, StaticNature)]
            pool, incumbent = agent.adding(agent.empty_pool(), omegas), None

        pool, known = agent.respond(pool, number, self.settings.effort)
        starts, n_known = pool.varied(self.problem, known).omegas, len(pool.omegas)
        pool = agent.adding(pool, self._attack(compute, agent.policy(pool), starts, number))
        policy = agent.averaged_policy(pool)
        policies = [policy, *(incumbent.strategies if incumbent else ())]
        regrets = _finer_at_the_top(agent, pool, policies, derive_seed(seed, "compare", number))
        worst, before = regrets[0].max(), regrets[-1].max()

        hardest = pool.omegas[regrets[0].argmax()]
        columns: Columns = [StrategyEntry(StaticNature(hardest), "ascent", number)]
        equilibrium = game.matrix.equilibrium()
        game = self._extended(game, [StrategyEntry(policy, "learning", number)], columns)
        mix = np.eye(len(game.matrix.rows))[-1]
        game = self._logged(game, equilibrium, mix, game.prior)
        # One quiet attack proves little here, so ε is not widened as for other simulated regrets.
        # A response that made things worse has not settled either.
        gain = max(worst - regrets[0, :n_known].max(), abs(before - worst))
        # The first response has met no attack, and may be worse than no tuning at all.
        averages_first = len(pool.later_responses) == len(pool.responses)
        epsilon = None if averages_first else self.settings.epsilon
        kept = pool.varied(self.problem, regrets[0])
        return replace(
            game,
            attacked=[game.attacked[0], mix],  # The first is the plan without learning.
            checked=[],
            pool=vars(kept.only(np.arange(len(kept.omegas))[:_POOL_SIZE])),
            converged=epsilon is not None and bool(gain <= epsilon * abs(worst)),
        )

    def _attack(
        self, compute: ComputeBudget, policy: Policy, hardest: Floats, number: int
    ) -> list[Floats]:
        """Every other search goes on from one of the hardest ω, and borrows from two others."""
        searches, evaluations = compute.pool_searches
        evaluations = max(4, round(evaluations * self.settings.effort))
        rng, job = (
            stream(self.seed, "starts", number),
            partial(climb, self.problem, Mix.of([policy]), evaluations),
        )
        jobs = []
        for n in range(searches):
            ranks = [min(n // 2, len(hardest) - 1), *rng.integers(len(hardest), size=2)]
            starts = [] if n % 2 else list(hardest[ranks])
            jobs.append(partial(job, starts, derive_seed(self.seed, "ascent", number, n)))
        return self.fan_out(jobs)


def _finer_at_the_top(
    agent: BatchUCBOracle, pool: ScenarioPool, policies: list[Policy], seed: int
) -> Floats:
    """(policies, M) regrets. Those far from any policy's worst are capped below the worst."""
    regrets = agent.regrets(pool, policies, seed)
    top = np.unique(np.argsort(-regrets, axis=1)[:, :_CONTENDERS])
    finer = agent.regrets(pool.only(top), policies, seed + 1, _FINER)
    regrets = np.minimum(regrets, np.median(finer, axis=1, keepdims=True))
    regrets[:, top] = finer
    return regrets
