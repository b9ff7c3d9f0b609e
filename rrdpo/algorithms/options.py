"""Which of `AlgorithmConfig`'s options take effect here. Every other one is refused."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from difflib import get_close_matches
from typing import Any

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from rrdpo.common.errors import InputError

CONFIG_FORMAT = 2
"""Format 1, which did not say so, accepted the options of `LEARNING` and ignored them."""

OWN_DEFAULTS = {
    "task": None,
    "stream_seed": None,
    "config_format": CONFIG_FORMAT,
    # Unset, so that RLlib's default is not mistaken for no choice when a user chooses it.
    "lr": None,
    "gamma": None,
    "num_epochs": None,
    "train_batch_size": None,
    "evaluation_duration": 1000,
    "log_sys_usage": False,
    "_dont_auto_sync_env_runner_states": True,
}
DEFAULTS = vars(AlgorithmConfig()) | OWN_DEFAULTS

LEARNING = {
    *("lr", "grad_clip", "grad_clip_by", "algorithm_config_overrides_per_module"),
    *("policies", "policy_mapping_fn", "policies_to_train", "_model_config", "_rl_module_spec"),
}
"""The options that shape the networks and their updates."""

RUNNING = {
    *("task", "seed", "stream_seed", "env_runner_cls", "_learner_class"),
    *("num_env_runners", "sample_timeout_s", "validate_env_runners_after_construction"),
    *("placement_strategy", "num_cpus_for_main_process", "custom_resources_for_main_process"),
    *("num_cpus_per_env_runner", "num_gpus_per_env_runner", "custom_resources_per_env_runner"),
    *("num_cpus_per_learner", "num_gpus_per_learner", "local_gpu_idx"),
    *("restart_failed_env_runners", "ignore_env_runner_failures", "max_num_env_runner_restarts"),
    *("env_runner_health_probe_timeout_s", "env_runner_restore_timeout_s"),
    *("evaluation_interval", "evaluation_duration"),
    *("evaluation_duration_unit", "evaluation_sample_timeout_s", "evaluation_num_env_runners"),
    *("evaluation_parallel_to_training", "evaluation_config", "custom_evaluation_function"),
    *("evaluation_auto_duration_min_env_steps_per_sample",),
    *("evaluation_auto_duration_max_env_steps_per_sample",),
    *("evaluation_unhealthy_workers_timeout_s", "evaluation_error_after_n_consecutive_skips"),
    *("min_time_s_per_iteration", "min_sample_timesteps_per_iteration", "stats_cls_lookup"),
    *("log_level", "log_sys_usage", "_validate_config", "callbacks_class"),
    *(
        f"callbacks_on_{event}"
        for event in (
            *("algorithm_init", "train_result", "checkpoint_loaded", "env_runners_recreated"),
            *("evaluate_start", "evaluate_end", "sample_end"),
            *("episode_created", "episode_start", "episode_step", "episode_end"),
        )
    ),
}
"""The options on where training runs and how it is watched. RLlib's own code reads most of them."""

_BOOKKEEPING = {
    *("algo_class", "class", "config_format", "worker_index", "simple_optimizer"),
    *("_is_frozen", "_per_module_overrides", "_prior_exploration_config"),
}
_SET_FOR_EVALUATION = {
    *("in_evaluation", "evaluation_config", "num_env_runners"),
    *("batch_mode", "rollout_fragment_length", "policies"),
}
_FOR_EVALUATION = {"task", "selection", "seed", "num_cpus_per_env_runner"}

_BATCH = "Set starts, runs and steps"
_REMEDIES = {
    "model": "Set hidden and activation, or model_config",
    "optimizer": "Set lr, or actor_lr and critic_lr",
    "_torch_lr_scheduler_classes": "Give lr a schedule",
    "gamma": "Set the problem's discount",
    "num_epochs": "Set updates",
    "minibatch_size": _BATCH,
    "train_batch_size": _BATCH,
    "_train_batch_size_per_learner": _BATCH,
    "rollout_fragment_length": _BATCH,
    "num_envs_per_env_runner": _BATCH,
    "explore": "Training samples its actions, and evaluation never does. See random_actions",
    "num_learners": "One local learner updates all arms at once, so leave it at 0",
    "env": "Call .environment(problem)",
    **dict.fromkeys(
        ("_env_to_module_connector", "_module_to_env_connector", "_learner_connector"),
        "Runners step arrays and have no connectors. Transform inputs in your own RLModule",
    ),
}
_PPO_NAMES = {"entropy_coeff": "entropy_floor", "clip_param": "clip", "lambda_": "gae_lambda"}
_MODEL_KEYS = {"fcnet_hiddens": "hidden", "fcnet_activation": "activation"}


def refuse_unused_options(config: Any) -> None:
    """Raises `InputError` for any attribute, however it was set, that would have no effect."""
    settings = config.settings_class.model_fields
    known = {*settings, *LEARNING, *RUNNING, *_BOOKKEEPING}
    for name, value in vars(config).items():
        if name in known or name.startswith("__"):  # Tune adds names such as __stdout_file__.
            continue
        if name in DEFAULTS:
            if not _same(value, DEFAULTS[name]):
                raise no_effect(name)
        elif name not in vars(type(config)()):  # A subclass may have options of its own.
            raise no_such_setting(name, settings)
    if others := evaluation_overrides(config) - (_FOR_EVALUATION & vars(config).keys()):
        name = min(others)
        raise InputError(f"evaluation_config: {name} would have no effect in evaluation. Drop it.")


def evaluation_overrides(config: Any) -> set[str]:
    """What `evaluation_config` changes. Evaluation never explores, so it may say so."""
    if not config.evaluation_config:
        return set()
    own = vars(config) | {"explore": False}
    theirs = vars(config.get_evaluation_config_object())
    changed = {name for name in theirs if name not in own or not _same(theirs[name], own[name])}
    given = config.evaluation_config
    if isinstance(given, Mapping):  # Only its keys count: a copy of a function is not equal to it.
        changed &= {"task", *map(config._translate_special_keys, given)}
    if not (isinstance(given, Mapping) and given.get("explore")):
        changed.discard("explore")
    return changed - _SET_FOR_EVALUATION - _BOOKKEEPING


def settings_from_model(model: Any, *, strict: bool) -> dict[str, Any]:
    """The settings that a `model_config` stands for. Only `strict` refuses other keys."""
    usual = asdict(DefaultModelConfig())
    if not isinstance(model, Mapping):
        given = asdict(model).items()
        model = {key: v for key, v in given if key in _MODEL_KEYS or v != usual.get(key)}
    # Actors and critics have no layer in common, so it may say so.
    others = [
        k for k in model if k not in _MODEL_KEYS and (k, model[k]) != ("vf_share_layers", False)
    ]
    if strict and others:
        raise InputError(
            f"model_config: {others[0]} would have no effect on the built-in networks. They take "
            "fcnet_hiddens and fcnet_activation. For more, give an rl_module_spec."
        )
    return {name: model[key] for key, name in _MODEL_KEYS.items() if key in model}


def migrated(state: Mapping[str, Any], settings: Collection[str]) -> dict[str, Any]:
    """A stored config without what its release ignored, so that it trains on as it did."""
    if "config_format" in state or not {"task", "stream_seed", "explore"} <= state.keys():
        if state.get("config_format", CONFIG_FORMAT) > CONFIG_FORMAT:
            raise InputError("a newer rrdpo stored this config. Upgrade rrdpo.")
        return dict(state)
    renamed = {"callbacks", "custom_eval_function"}  # by `to_dict`
    kept = {*settings, *RUNNING, *renamed, "class", "algo_class", "_is_frozen"}
    return {name: value for name, value in state.items() if name in kept or name.startswith("__")}


def no_effect(name: str) -> InputError:
    remedy = _REMEDIES.get(name, "Leave it out")
    return InputError(f"{name.lstrip('_')} would have no effect here. {remedy}.")


def no_such_setting(name: str, settings: Collection[str]) -> InputError:
    public = [*settings, *(option for option in LEARNING | RUNNING if option[0] != "_")]
    near = [_PPO_NAMES[name]] if name in _PPO_NAMES else get_close_matches(name, public, 1)
    remedy = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(settings)}."
    return InputError(f"there is no setting {name!r}. {remedy}")


def _same(value: object, default: object) -> bool:
    return value is default or (value == default) is True
