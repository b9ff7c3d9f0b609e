"""DDLPO's EnvRunner. It steps arrays: with no budget in training, within it in evaluation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from ray.rllib.core import COMPONENT_RL_MODULE
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils import metrics
from ray.rllib.utils.checkpoints import Checkpointable

from rrdpo.algorithms.batches import Rollouts, Starts, TrainingClock
from rrdpo.algorithms.ddlpo import rows
from rrdpo.algorithms.ddlpo.export import policy_of
from rrdpo.algorithms.ddlpo.memory import RunMemory
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.episode_callbacks import EpisodeCallbacks
from rrdpo.algorithms.episodes import PairedEpisodes, Watch
from rrdpo.algorithms.transitions import PerEpisodeNature, StaticTransitions, StepFunction
from rrdpo.common.arrays import Array, Floats, Ints, derive_seed, draw_evenly, stream
from rrdpo.policies.mix import Mix
from rrdpo.policies.players import Players
from rrdpo.problem.dynamics import draw_from
from rrdpo.problem.nature import StaticNature
from rrdpo.problem.sampling import next_states


@dataclass(frozen=True)
class EpisodeLength:
    """All that RLlib's evaluation asks of an episode."""

    rounds: int
    arms: int

    def env_steps(self) -> int:
        return self.rounds

    def agent_steps(self) -> int:
        return self.rounds * self.arms


class DDLPORunner(EnvRunner, Checkpointable):
    """Simulates one arm of each group in many runs at once."""

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.task, self.settings = self.config.task, self.config.settings
        self._evaluations = 0
        self.episode_callbacks = EpisodeCallbacks(self)

    @cached_property
    def module(self) -> DDLPOModule:
        """The algorithm's own runner is handed the learner's module instead."""
        module: DDLPOModule = self.config.module_spec(seed=0).build()
        return module

    def roll_out(self, now: TrainingClock, starts: Starts) -> Rollouts:
        """Lines 7 to 13 of Algorithm 1."""
        rng = now.own_stream("rollouts")
        natures, runs = self.task.against, len(now.share_of(self.settings.runs)) * len(starts.joint)
        if self.settings.nature_draw == "run":
            drawn = draw_evenly(natures.weights, runs, rng)
        else:
            drawn = natures.draw(1, stream(now.seed, "nature", now.epoch)).repeat(runs)
        if self._static_transitions is None:
            move = PerEpisodeNature.drawn(self.task.problem, natures, drawn).step_function(
                self.task.problem
            )
        else:
            move = self._static_transitions.step_function(drawn)
        module = self.module
        if module.memory:
            nature = PerEpisodeNature.drawn(self.task.problem, natures, drawn)
            memory = RunMemory(self.task, module.memory, nature, module.intervals)
            rollouts = self.run(now, starts, move, rng, memory=memory)
            return replace(rollouts, context=np.array(memory.inputs))
        intervals = module.intervals
        by_start = None if intervals is None else np.tile(intervals, (len(starts.joint), 1, 1))
        return replace(self.run(now, starts, move, rng, by_start), context=by_start)

    def draw_starts(self, now: TrainingClock) -> Starts:
        """The epoch's joint states, and λ = Λ(s) for each."""
        task, settings, rng = self.task, self.settings, stream(now.seed, "starts", now.epoch)
        layout, runs, count = task.layout, settings.runs, settings.starts
        states = task.problem.first_states(task.groups, runs * count, rng)
        states = states.reshape(runs, count, *states.shape[1:])
        if layout.finite_states:  # Every other start is uniform, so that all states are learnt.
            states[:, 1::2] = rng.random(states[:, 1::2].shape) * layout.state_counts
        members = np.arange(runs)[:, None, None] % layout.counts
        states = states[members, np.arange(count)[:, None], task.groups]
        features = task.features.of_arms(task.groups, states).mean(axis=0)
        joint = features.reshape(count, -1) / layout.n_groups**0.5
        centre = self.module.log_lambda(joint).astype(float)
        strata = rng.random(centre.shape).argsort(axis=0) + rng.random(centre.shape)
        offsets = settings.lambda_spread * (2 * strata / count - 1)
        return Starts(states, joint, centre, centre + offsets)

    def run(
        self,
        now: TrainingClock,
        starts: Starts,
        move: StepFunction,
        rng: np.random.Generator,
        extra: Floats | None = None,
        memory: RunMemory | None = None,
    ) -> Rollouts:
        """This shard's runs. The actors also see each start's (L, G, n) `extra`, and `memory`."""
        task = self.task
        first = starts.states[now.share_of(self.settings.runs)]
        states = [first.reshape(-1, *first.shape[2:])]
        act = self._actor(starts, np.arange(len(states[0])) % len(starts.joint), extra, memory, rng)
        actions = [act(states[0])]
        for _ in range(self.settings.steps):
            taken = actions[-1] if task.layout.finite_actions else task.amounts.of(actions[-1])
            states.append(move(states[-1], taken, rng))
            if memory:
                memory.observe(states[-2], taken, states[-1], rng)
            actions.append(act(states[-1]))
        path, chosen = np.array(states), np.array(actions)
        return Rollouts(starts, path, chosen, task.rewards(path[:-1], chosen[:-1], path[1:]))

    def _actor(
        self,
        starts: Starts,
        start_of_run: Ints,
        extra: Floats | None,
        memory: RunMemory | None,
        rng: np.random.Generator,
    ) -> Callable[[Array], Array]:
        """(E, G) states to sampled actions."""
        task, module, count = self.task, self.module, len(starts.joint)
        if not memory and rows.fits_a_table(task, self.settings.steps * len(start_of_run) // count):
            every = np.tile(np.arange(task.layout.n_states), count)
            chances = module.probabilities(rows.table_inputs(task, starts.log_lambda, extra), every)
            table = module.behaviour(chances).reshape(len(chances), count, -1, chances.shape[2])
            own = np.repeat(start_of_run[:, None], len(table), axis=1)
            return lambda states: next_states(
                table, task.groups, own, states, rng.random(own.shape)
            )
        log_lambda = starts.log_lambda[start_of_run]
        by_run = None if extra is None else extra[None, start_of_run]

        def act(states: Array) -> Array:
            seen = memory.inputs[-1][None] if memory else by_run
            inputs = rows.sample_inputs(task, states[None], log_lambda, seen)
            if task.layout.finite_actions:
                chances = module.behaviour(module.probabilities(inputs, states.T)).swapaxes(0, 1)
                return draw_from(chances.cumsum(axis=2), rng.random(chances.shape[:2]))
            means, log_std = module.actor_outputs(inputs)
            return np.asarray(rng.normal(means[..., 0].T, np.exp(log_std[..., 0].T)))

        return act

    @cached_property
    def _static_transitions(self) -> StaticTransitions | None:
        natures, settings = self.task.against.strategies, self.settings
        if not all(isinstance(nature, StaticNature) for nature in natures):
            return None
        steps = (
            settings.epochs * settings.subepochs * settings.starts * settings.runs * settings.steps
        )
        return StaticTransitions(
            self.task.problem, np.array([each.omega for each in natures]), steps
        )

    # Evaluation.

    def sample(
        self, *, num_timesteps: int | None = None, num_episodes: int | None = None, **kwargs: Any
    ) -> list[EpisodeLength]:
        """Play whole episodes within budget, on fresh draws, and log their scores."""
        layout = self.task.layout
        episodes = num_episodes or -(-(num_timesteps or 0) // layout.horizon)
        self._evaluations += 1
        if episodes:
            # RLlib gives each runner a seed of its own only if the config has one.
            own = (self.worker_index or 0) if self._seed is None else self._seed
            seed = derive_seed(own, "evaluation", self._evaluations)
            callbacks = self.episode_callbacks
            scores = self.score(episodes, seed, callbacks.watch if callbacks else None)
            if callbacks:
                callbacks.tell_watched()
            self.metrics.log_value(metrics.EPISODE_RETURN_MEAN, float(scores.mean()), reduce="mean")
            self.metrics.log_value(metrics.EPISODE_LEN_MEAN, layout.horizon, reduce="mean")
        self.metrics.log_value(metrics.NUM_EPISODES, episodes, reduce="sum")
        return [EpisodeLength(layout.horizon, layout.n_arms)] * episodes

    def score(self, episodes: int, seed: int, watch: Watch | None = None) -> Floats:
        """(E,) returns of DDLPO-Act against nature's mix."""
        task, rng = self.task, stream(seed, "draws")
        drawn = draw_evenly(task.against.weights, episodes, rng)
        nature = PerEpisodeNature.drawn(task.problem, task.against, drawn)
        policy = Mix.of([policy_of(self.module, self.settings.selection)])
        players = Players(policy, np.zeros(episodes, int), rng)
        batch = PairedEpisodes(task, nature, episodes, task.layout.horizon, seed)
        return np.asarray(batch.play(players.allocate, players.observe, watch).returns.sum(axis=1))

    # The rest of RLlib's interface.

    def get_metrics(self) -> Any:
        return self.metrics.reduce()

    def get_spaces(self) -> dict[str, Any]:
        return {name: (m.observation_space, m.action_space) for name, m in self.module.items()}

    def assert_healthy(self) -> None:
        assert len(self.module)

    def get_state(
        self, components: Any = None, *, not_components: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        state: dict[str, Any] = {}
        if self._check_component(COMPONENT_RL_MODULE, components, not_components):
            state[COMPONENT_RL_MODULE] = self.module.get_state()
        if self._check_component("evaluations", components, not_components):
            state["evaluations"] = self._evaluations
        return state

    def set_state(self, state: dict[str, Any]) -> None:
        self.set_weights(state.get(COMPONENT_RL_MODULE, {}))
        self._evaluations = state.get("evaluations", self._evaluations)

    def set_weights(self, weights: dict[str, Any]) -> None:
        if weights:
            self.module.set_state(weights)

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (), {"config": self.config}
