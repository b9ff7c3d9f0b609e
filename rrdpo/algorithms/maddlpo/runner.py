"""MA-DDLPO's EnvRunner: player A's runs under nature's draws, and nature's rewards."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrdpo.algorithms.batches import Rollouts, Starts, TrainingClock
from rrdpo.algorithms.ddlpo.export import policy_of
from rrdpo.algorithms.ddlpo.runner import DDLPORunner
from rrdpo.algorithms.episodes import GroupTotals, Watch
from rrdpo.algorithms.maddlpo.module import MADDLPOModule
from rrdpo.algorithms.maddlpo.regret import episode_regret, informed_player
from rrdpo.algorithms.transitions import PerEpisodeNature, StaticTransitions
from rrdpo.common.arrays import Array, Floats, Ints, derive_seed, draw_evenly, stream
from rrdpo.policies.network import squash
from rrdpo.policies.policy import Situation
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.simulator import Simulator

# With up to this many groups, each is rewarded with the total regret. With more, the total is
# mostly the other groups' noise.
_FULL_CREDIT_GROUPS = 4
# Past these sizes, fewer episodes are played than the settings allow, so that the cost of an
# epoch stays about level.
_FEW_COHORTS, _FEW_PARAMETERS = 16, 1000


@dataclass(frozen=True)
class NatureSamples:
    """Draws of a static nature, and how well each did."""

    draws: Floats  # (E, G, n)
    credit: Floats  # (E, G) the reward of each group's part of the draw
    regret: Floats  # (E,)


class MADDLPORunner(DDLPORunner):
    """Samples player A's runs, and the regret of the natures that player B draws."""

    module: MADDLPOModule

    def roll_out(self, now: TrainingClock, starts: Starts) -> Rollouts:
        """Lines 8 to 11 of Algorithm 3."""
        task, module, settings = self.task, self.module, self.settings
        rng = now.own_stream("rollouts")
        if module.static:
            draws = module.draw_static(settings.starts, replace(now, shard=0).own_stream("nature"))
            runs = len(now.share_of(settings.runs)) * settings.starts
            transitions = StaticTransitions(
                task.problem, module.omega(draws), runs * settings.steps
            )
            move = transitions.step_function(np.arange(runs) % settings.starts)
            return replace(self.run(now, starts, move, rng, np.tanh(draws)), draws=draws)
        drawn, deviation = [], np.exp(module.nature.log_std[0])

        def draw(states: Array) -> Floats:
            means = self._nature_means(Cohorts.of_arms(task.groups, states))
            drawn.append(means + deviation * rng.standard_normal(means.shape))
            return drawn[-1][:, : task.problem.dimension]

        def state_dependent(states: Array, actions: Array, rng: np.random.Generator) -> Array:
            omega = task.problem.from_unit(squash(draw(states)))
            return task.problem.step(task.groups, states, actions, omega, rng)

        rollouts = self.run(now, starts, state_dependent, rng)
        draw(rollouts.states[-1])
        return replace(rollouts, draws=module.by_group(np.array(drawn)))

    def sample_natures(self, now: TrainingClock, starts: Starts) -> NatureSamples:
        """Draw a static ω for each of this shard's episodes, and measure its regret."""
        task, rng = self.task, now.own_stream("trials")
        layout, episodes = task.layout, max(len(now.share_of(self._episodes)), 2)
        draws = self.module.draw_static(episodes, rng)
        # Each policy costs a call a round, so a large mix is attacked a few policies at a time.
        weights, most = task.against.weights, self.settings.policies_per_epoch
        if len(weights) > most:
            weights = np.bincount(draw_evenly(weights, most, rng), minlength=len(weights)) / most
        attacked = draw_evenly(weights, -(-episodes // 2), rng).repeat(2)[:episodes]
        gap = self._regret(draws, attacked, starts, rng)
        regret = gap.returns.sum(axis=1)
        # A group's ω acts on the others only through the budget, whose price is λ. Among many
        # groups, its own priced regret is a far less noisy reward than the total.
        prices = np.exp(starts.centre).mean(axis=0) / task.cost_units
        own = gap.returns - gap.costs @ prices * task.reward_range[1]
        shared = min(1.0, _FULL_CREDIT_GROUPS / layout.n_groups) ** 2
        credit = shared * regret[:, None] + (1 - shared) * own
        for policy in np.unique(attacked):
            credit[attacked == policy] -= credit[attacked == policy].mean(axis=0)
        return NatureSamples(draws, credit, regret)

    def regrets_at(self, now: TrainingClock, starts: Starts, means: Floats) -> Floats:
        """The regret at each of some (n, G, outputs) values, on the same random numbers."""
        episodes, regrets = 2 * self._episodes, []
        for mean in means:
            rng = now.own_stream("means")
            attacked = draw_evenly(self.task.against.weights, episodes, rng)
            gap = self._regret(np.tile(mean, (episodes, 1, 1)), attacked, starts, rng)
            regrets.append(gap.returns.sum(axis=1).mean())
        return np.array(regrets)

    def _regret(
        self, draws: Floats, attacked: Ints, starts: Starts, rng: np.random.Generator
    ) -> GroupTotals:
        module, seed = self.module, int(rng.integers(2**62))
        player = informed_player(module, starts.centre.mean(axis=0), np.tanh(draws), rng)
        nature = PerEpisodeNature(module.omega(draws))
        return episode_regret(self.task, nature, player, attacked, self.task.rounds, seed)

    @cached_property
    def _episodes(self) -> int:
        """Episodes in an epoch: fewer where there are many cohorts or parameters."""
        problem = self.task.problem
        cohorts = len(
            Simulator(problem, PerEpisodeNature(problem.lower[None]), 1, 0).cohorts.groups
        )
        wanted: int = self.settings.episodes
        by_cohorts = max(wanted * _FEW_COHORTS // (cohorts * problem.step_cost), wanted // 8)
        by_parameters = max(wanted * _FEW_PARAMETERS // max(problem.lower.size, 1), wanted // 32)
        return max(min(wanted, by_cohorts, by_parameters), 2)

    def score(self, episodes: int, seed: int, watch: Watch | None = None) -> Floats:
        """(E,) the mix's regret against player A, under nature's mean. True regret is no less."""
        module, rng = self.module, stream(seed, "draws")
        policy = policy_of(module, "q_knapsack")

        def player(cohorts: Cohorts, budget: Floats) -> Array:
            if module.static:
                means = np.tile(module.nature.output_biases, (episodes, 1, 1))
            else:
                means = module.by_group(self._nature_means(cohorts))
            return policy.decide(Situation(0, cohorts, budget, rng), np.tanh(means)).allocation

        attacked = draw_evenly(self.task.against.weights, episodes, rng)
        rounds, seed = self.task.layout.horizon, derive_seed(seed, "episodes")
        gap = episode_regret(self.task, module.mean_nature(), player, attacked, rounds, seed, watch)
        return np.asarray(gap.returns.sum(axis=1))

    def _nature_means(self, cohorts: Cohorts) -> Floats:
        return np.asarray(self.module.nature(self.task.features.joint(cohorts)[None])[0])
