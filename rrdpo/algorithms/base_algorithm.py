"""What both algorithms share: set-up that needs no Ray, sampling in shards, and checkpoints."""

import logging
import os
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import pyarrow.fs
import ray
from ray import cloudpickle
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core import COMPONENT_EVAL_ENV_RUNNER
from ray.rllib.env.env_runner_group import EnvRunnerGroup
from ray.rllib.utils import force_list
from ray.rllib.utils.actor_manager import FaultTolerantActorManager
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, LEARNER_RESULTS
from ray.tune import Checkpoint
from ray.tune.trainable import Trainable

from rrdpo.algorithms.batches import TrainingClock
from rrdpo.algorithms.options import DEFAULTS, evaluation_overrides
from rrdpo.common.errors import InputError
from rrdpo.common.patching import replaced

Batch = TypeVar("Batch")


class InProcessRunners(EnvRunnerGroup):
    """A group with only its local runner. RLlib's own would start Ray, to store the config."""

    def __init__(self, config: Any) -> None:
        self._remote_config = self._local_config = config
        self._worker_manager = FaultTolerantActorManager()
        self._num_env_runners_dropped_lifetime = 0
        self._local_env_runner = config.env_runner_cls(config=config, worker_index=0)

    def sync_weights(self, from_worker_or_learner_group: Any = None, **kwargs: Any) -> None:
        """The local runner uses the learner's own module."""


class BaseAlgorithm(Algorithm):
    """One `train()` is one epoch. The result of the last one has `done` set."""

    def __init__(self, config: Any = None, env: Any = None, **options: Any) -> None:
        if hasattr(config, "check_values"):
            config.check_values()  # RLlib takes -1 for "deprecated", and drops it unchecked.
        # Without Ray running, a Trainable learns its address by opening a socket to a public one.
        real = ray.util.get_node_ip_address

        def address() -> str:
            return str(real()) if ray.is_initialized() else "127.0.0.1"

        with replaced(ray.util, "get_node_ip_address", address):
            super().__init__(config, env, **options)

    def setup(self, config: Any) -> None:
        config = self.config
        seeds = (config.stream_seed, config.seed, secrets.randbits(63))
        self._seed = next(seed for seed in seeds if seed is not None)
        self._epoch, self._shards = 0, max(config.num_env_runners, 1)
        self.settings = config.settings
        if config.stream_seed is None:  # A solve, which sets this, has given the warnings once.
            config.warn_of_unused_settings()
        self.callbacks = [cls() for cls in force_list(config.callbacks_class)]
        self.offline_data = self.evaluation_dataset = self._aggregator_actor_manager = None
        self.env_to_module_connector = self.module_to_env_connector = self.spaces = None
        self.reward_estimators: dict[str, Any] = {}
        self.learner_group = config.build_learner_group(
            rl_module_spec=config.module_spec(self._seed)
        )
        self.learner = next(iter(self.learner_group.foreach_learner(lambda own: own))).get()
        self.module = self.learner.module
        self.env_runner_group = self._make_runners(config, first_bundle=0)
        self.evaluation_config = config.get_evaluation_config_object()
        if evaluation_overrides(config) or self._should_create_evaluation_env_runners(
            self.evaluation_config
        ):
            self.eval_env_runner_group = self._make_runners(
                self.evaluation_config, first_bundle=config.num_env_runners
            )
        if config.log_level and config.log_level != DEFAULTS["log_level"]:
            logging.getLogger("ray.rllib").setLevel(config.log_level)
        self._set_up_metrics()
        arguments = {"algorithm": self, "metrics_logger": self.metrics}
        make_callback(
            "on_algorithm_init",
            self.callbacks,
            config.callbacks_on_algorithm_init,
            kwargs=arguments,
        )

    def _make_runners(self, config: Any, first_bundle: int) -> EnvRunnerGroup:
        if config.num_env_runners:
            group = EnvRunnerGroup(
                config=config, tune_trial_id=self.trial_id, pg_offset=first_bundle
            )
        else:
            group = InProcessRunners(config)
        group.local_env_runner.module = self.module
        return group

    def _setup_logdir(self) -> None:
        # Outside Tune, RLlib would leave an empty folder in the home directory for each algorithm.
        if self._storage:
            super()._setup_logdir()

    def sample(
        self, collect: Callable[..., Batch], now: TrainingClock, *arguments: Any
    ) -> list[Batch]:
        """Call a runner's method on each shard. Which runner does it never changes the result."""
        shards = [replace(now, shard=shard, shards=self._shards) for shard in range(self._shards)]
        done: dict[int, Batch] = {}
        if workers := self.env_runner_group.healthy_worker_ids():
            weights = self.module.get_state()

            def work(runner: Any) -> dict[int, Batch]:
                runner.set_weights(weights)
                own = shards[workers.index(runner.worker_index) :: len(workers)]
                return {shard.shard: collect(runner, shard, *arguments) for shard in own}

            for part in self.env_runner_group.foreach_env_runner(
                work,
                local_env_runner=False,
                remote_worker_ids=workers,
                timeout_seconds=self.config.sample_timeout_s,
            ):
                done.update(part)
        # The local runner does the rest: all of it, or the share of a failed or late worker.
        rest = (shard for shard in shards if shard.shard not in done)
        done.update({shard.shard: collect(self.env_runner, shard, *arguments) for shard in rest})
        return [done[shard.shard] for shard in shards]

    def learn(self, part: str, batch: object, now: TrainingClock) -> Any:
        """Update one part of the policy map: the learner's method `update_<part>`."""
        return self.learner_group.update(batch=batch, part=part, now=now)[0]

    def step(self) -> dict[str, Any]:
        """One epoch, with losses under `learners` and a return under `env_runners`."""
        result: dict[str, Any] = super().step()
        # These go round RLlib's MetricsLogger, which would take longer than the epoch to log them.
        modules = self.learner.results()
        result[LEARNER_RESULTS] = result.get(LEARNER_RESULTS, {}) | modules
        result[ENV_RUNNER_RESULTS] |= self.runner_results(modules)
        return {**result, "done": self._epoch >= self.settings.epochs}

    def training_step(self) -> None:
        self.run_epoch(TrainingClock(self._seed, self._epoch))
        self._epoch += 1

    def run_epoch(self, now: TrainingClock) -> None:
        raise NotImplementedError

    def runner_results(self, modules: dict[str, dict[str, float]]) -> dict[str, float]:
        """Figures of the latest epoch's runs, given the learner's."""
        raise NotImplementedError

    def add_module(self, *arguments: Any, **options: Any) -> Any:
        """Raises `InputError`: the modules are stacked when the algorithm is built."""
        raise InputError("the modules are fixed once built. Set policy_mapping_fn in the config.")

    remove_module = add_module

    def get_auto_filled_metrics(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        # RLlib would copy the whole config for every result, which takes as long as an epoch.
        filled = Trainable.get_auto_filled_metrics(self, *arguments, **options)
        return {**filled, "config": self._config_as_dict}

    @cached_property
    def _config_as_dict(self) -> dict[str, Any]:
        return dict(self.config.to_dict())

    # Checkpoints.

    def get_state(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        place = {"seed": self._seed, "epoch": self._epoch, "shards": self._shards}
        return {**super().get_state(*arguments, **options), "place": place}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        if self.eval_env_runner and COMPONENT_EVAL_ENV_RUNNER in state:
            # RLlib has given it the training runner's state, with which it would repeat its draws.
            self.eval_env_runner.set_state(state[COMPONENT_EVAL_ENV_RUNNER])
        if place := state.get("place"):
            self._seed, self._epoch = place["seed"], place["epoch"]
            self._shards = min(place["shards"], self.settings.runs)

    def save_to_path(self, path: Any = None, **options: Any) -> str:
        """Write a checkpoint.

        Args:
            path: A folder, which may be relative, or a URI. By default, a temporary folder.
            **options: As for RLlib's `save_to_path`.

        Returns:
            The checkpoint's path, without a URI's scheme.
        """
        if path is not None and options.get("filesystem") is None:
            path = _absolute(os.fspath(path))
        return str(super().save_to_path(path, **options))

    @classmethod
    def from_checkpoint(cls, path: Any, filesystem: Any = None, **options: Any) -> Self:
        """Open a checkpoint with no more env runners than there are CPUs to spare.

        Training continues exactly as it would have, with any number of runners. A checkpoint is
        a pickle, which can run code: open only your own.

        Args:
            path: What `save_to_path` wrote, or a Tune `Checkpoint`.
            filesystem: The `pyarrow` file system of `path`, if its scheme does not say.
            **options: `config` replaces the stored config.

        Returns:
            The algorithm, as it was when saved.

        Raises:
            FileNotFoundError: There is no checkpoint at `path`.
            InputError: There is another option than `config`.
        """
        if others := options.keys() - {"config"}:
            raise InputError(f"{min(others)} would have no effect here. Pass a changed `config`.")
        if isinstance(path, Checkpoint):
            path, filesystem = path.path, path.filesystem
        path = os.fspath(path)
        if filesystem is None:
            filesystem, path = pyarrow.fs.FileSystem.from_uri(_absolute(path))
        if "config" not in options:
            with filesystem.open_input_stream(
                f"{path}/{cls.CLASS_AND_CTOR_ARGS_FILE_NAME}"
            ) as file:
                (config,), _ = cloudpickle.load(file)["ctor_args_and_kwargs"]
            spare = _cpus() - 1
            for name in ("num_env_runners", "evaluation_num_env_runners"):
                config[name] = max(0, min(config[name], spare))
                spare -= config[name]
            if not config["evaluation_num_env_runners"]:
                config["evaluation_parallel_to_training"] = False
            options["config"] = config
        restored: Self = super().from_checkpoint(path, filesystem, **options)
        return restored


def _absolute(path: str) -> str:
    return path if "://" in path else os.path.realpath(path)


def _cpus() -> int:
    if ray.is_initialized():
        return int(ray.available_resources().get("CPU", 0))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
