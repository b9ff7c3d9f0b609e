"""RLlib's episode callbacks, for runners that step arrays.

Episodes are simulated together, and then told to the callbacks one by one as `MultiAgentEpisode`s
with an agent for each group. That is slow, so it is done only if a callback listens.
"""

from typing import Any

import numpy as np
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.env.multi_agent_episode import MultiAgentEpisode
from ray.rllib.utils import force_list

from rrdpo.algorithms.batches import Rollouts
from rrdpo.algorithms.policy_map import agents
from rrdpo.common.arrays import Array, Floats
from rrdpo.policies.network import sum_by_group
from rrdpo.problem.cohorts import Cohorts

_EVENTS = (*(f"on_episode_{at}" for at in ("created", "start", "step", "end")), "on_sample_end")


class EpisodeCallbacks:
    """The callbacks of one runner. False if none of them listens to episodes."""

    def __init__(self, runner: Any) -> None:
        self._runner, self._task = runner, runner.task
        self._objects = [
            cls()
            for cls in force_list(runner.config.callbacks_class)
            if not isinstance(cls, type)
            or any(getattr(cls, event) is not getattr(RLlibCallback, event) for event in _EVENTS)
        ]
        self._functions = {event: getattr(runner.config, f"callbacks_{event}") for event in _EVENTS}
        self._rounds: list[tuple[Cohorts, Array, Floats, Cohorts]] = []

    def __bool__(self) -> bool:
        return bool(self._objects) or any(self._functions.values())

    def tell_runs(self, rollouts: Rollouts) -> None:
        """Training's runs: an agent is one arm of its group, with no charge on its reward."""
        task, actions = self._task, rollouts.actions[:-1]
        self._tell(
            task.features.of_arms(task.groups, rollouts.states),
            actions if task.layout.finite_actions else task.amounts.of(actions)[..., None],
            task.unscaled(rollouts.rewards),
        )

    def watch(self, *played: Any) -> None:
        """Keep a round of evaluation for `tell_watched`."""
        self._rounds.append(played)

    def tell_watched(self) -> None:
        """Evaluation's episodes: an agent has its whole group's mean observation and total reward.

        Its action is a lone arm's own or, among larger groups, how many arms got each action.
        """
        layout, features = self._task.layout, self._task.features
        before, allocations, rewards, after = zip(*self._rounds, strict=True)
        self._rounds = []
        actions, rewards_by_group = (
            np.array([sum_by_group(each, after[0].groups, layout.n_groups) for each in rounds])
            for rounds in (allocations, rewards)
        )
        if not layout.finite_actions:
            actions = actions[..., None]
        elif layout.n_arms == layout.n_groups:
            actions = actions.argmax(axis=3)
        seen = np.array([features.of_groups(cohorts) for cohorts in (before[0], *after)])
        self._tell(seen.astype(np.float32), actions, rewards_by_group)

    def _tell(self, observations: Floats, actions: Array, rewards: Floats) -> None:
        """All three are by round, episode and group."""
        runner, names, episodes = self._runner, agents(rewards.shape[2]), []
        policy_map = runner.module.policy_map
        policies = dict(
            zip(names, np.take(policy_map.names, policy_map.of_group).tolist(), strict=True)
        )
        for run in range(rewards.shape[1]):
            episode = MultiAgentEpisode(agent_to_module_mapping_fn=lambda name, _: policies[name])
            told = {"episode": episode, "env": None, "env_index": run, "rl_module": runner.module}
            self._call("on_episode_created", **told)
            episode.add_env_reset(observations=dict(zip(names, observations[0, run], strict=True)))
            self._call("on_episode_start", **told)
            for time in range(len(rewards)):
                step = observations[time + 1, run], actions[time, run], rewards[time, run].tolist()
                by_agent = (dict(zip(names, part, strict=True)) for part in step)
                episode.add_env_step(*by_agent, truncateds={"__all__": time + 1 == len(rewards)})
                self._call("on_episode_step", **told)
            self._call("on_episode_end", **told, prev_episode_chunks=[])
            episodes.append(episode)
        self._call("on_sample_end", samples=episodes)

    def _call(self, event: str, **told: Any) -> None:
        told |= {"env_runner": self._runner, "metrics_logger": self._runner.metrics}
        make_callback(event, self._objects, self._functions[event], kwargs=told)
