"""What the configs of DDLPO and MA-DDLPO share."""

import copy
import os
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import ValidationError
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.rl_module import MultiRLModuleSpec, RLModuleSpec
from ray.rllib.utils import force_list
from ray.util import log_once

from rrdpo.algorithms import options
from rrdpo.algorithms.policy_map import policy_map_of, user_specs
from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.algorithms.update_rules import ARM_RATES, check_update_options
from rrdpo.common.errors import InputError
from rrdpo.policies.mix import Mix
from rrdpo.problem.model import Problem
from rrdpo.settings.neural import LagrangianSettings
from rrdpo.settings.unused import unused_in_training, warn_unused

# RLlib's options that `training` takes. `update_from_dict` always sends it the last two.
_TRAINING_OPTIONS = {"lr", "grad_clip", "grad_clip_by", "learner_class", "model", "optimizer"}


class BaseConfig(AlgorithmConfig):
    """Every field of `settings_class` is an attribute, which Tune can search over."""

    settings_class: ClassVar[type[LagrangianSettings]]
    paper_settings: ClassVar[LagrangianSettings]
    module_class: ClassVar[type]
    runner_class: ClassVar[type]
    other_modules: ClassVar[tuple[str, ...]]
    """The modules beside the arms' policies."""

    task: TrainingTask | None
    stream_seed: int | None
    """Seeds this algorithm alone. RLlib's `seed` does too, but also reseeds the process."""

    def __init__(self, algo_class: type) -> None:
        super().__init__(algo_class=algo_class)
        self.__dict__.update(options.OWN_DEFAULTS)
        self.env_runner_cls = self.runner_class
        self.training(settings=self.settings_class())

    def environment(self, env: Any = None, *, against: Any = None, **kwargs: Any) -> Self:
        """Set the problem and the opponent.

        Args:
            env: A problem, or the path of its file.
            against: One opponent, a list of equally likely ones, or a mapping from opponents to
                weights. MA-DDLPO's are plans. DDLPO's are "middle" (the default), "pessimistic",
                "optimistic", a (groups, parameters) array ω, or what `export_nature()` gave.
            **kwargs: The other arguments of RLlib's `environment`.

        Returns:
            This config.

        Raises:
            InputError: `env` is no problem, or `against` does not suit it or this algorithm.
        """
        if isinstance(env, str | os.PathLike):
            from rrdpo.problem.files import load_problem

            env = load_problem(env)
        if env is None and against is not None and self.task is not None:
            env = self.task.problem
        if isinstance(env, Problem):
            self.task = TrainingTask(env, self.opponents(env, against))
        elif env is not None or against is not None:
            raise InputError("environment() takes a problem, or the path of a problem file.")
        super().environment(**kwargs)
        return self

    def opponents(self, problem: Problem, against: Any) -> Mix[Any]:
        """`against`, checked and made a mix."""
        raise NotImplementedError

    def training(
        self,
        *,
        preset: str | None = None,
        settings: LagrangianSettings | None = None,
        **changes: Any,
    ) -> Self:
        """Set how the networks learn. docs/algorithms.md lists the settings.

        Args:
            preset: "default", "neural" or "paper", whose settings replace all present ones.
            settings: Whole settings, which do likewise.
            **changes: Single settings by name, applied last. Also RLlib's `lr` (the arms' rate, or
                a schedule of it by sampled steps), `grad_clip`, `grad_clip_by` and `learner_class`.

        Returns:
            This config.

        Raises:
            InputError: There is no such preset or setting. Values are checked by `build_algo`.
        """
        if preset is not None:
            if preset not in ("default", "neural", "paper"):
                raise InputError(f"there is no preset {preset!r}. Choose default, neural or paper.")
            settings = self.paper_settings if preset == "paper" else self.settings_class()
        known = self.settings_class.model_fields
        for name in sorted(changes.keys() - known.keys() - _TRAINING_OPTIONS):
            for own in {name, f"_{name}"} & options.DEFAULTS.keys():
                raise options.no_effect(own)
            raise options.no_such_setting(name, known)
        super().training(**{name: changes.pop(name) for name in _TRAINING_OPTIONS & changes.keys()})
        for name, value in {**dict(settings or {}), **changes}.items():
            setattr(self, name, value)
        return self

    def update_from_dict(self, config_dict: Mapping[str, Any]) -> Self:
        """Set attributes by name, as Tune does. `build_algo` checks them.

        Args:
            config_dict: Settings and RLlib's options. It may also hold `env` and `against`, as for
                `environment`, and `preset` and `settings`, as for `training`.

        Returns:
            This config.
        """
        given = options.migrated(config_dict, self.settings_class.model_fields)
        given |= given.pop("multiagent", {})  # RLlib would drop the keys in it that it lacks.
        env, against = given.pop("env", None), given.pop("against", None)
        self.training(preset=given.pop("preset", None), settings=given.pop("settings", None))
        for name in sorted(given.keys() - options.DEFAULTS.keys()):
            if f"_{name}" in options.DEFAULTS:  # RLlib keeps `model_config` and others so.
                given[f"_{name}"] = given.pop(name)
            # RLlib would drop a misspelt evaluation option, and let a key overwrite a method.
            elif name.startswith("evaluation_") or hasattr(
                BaseConfig, self._translate_special_keys(name, warn_deprecated=False)
            ):
                raise options.no_such_setting(name, self.settings_class.model_fields)
        super().update_from_dict(given)
        return self.environment(env, against=against)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Any:
        """The config that `get_state` described, in this release or an earlier one."""
        settings = state["class"].settings_class.model_fields
        return super().from_state(options.migrated(state, settings))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("config_format") != options.CONFIG_FORMAT:
            state = vars(self.from_state({**state, "class": type(self)}))
        self.__dict__.update(state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # RLlib copies a config five times for each algorithm, and nearly all of it is immutable.
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            plain = value is None or isinstance(value, int | float | str)
            twin.__dict__[name] = value if plain else copy.deepcopy(value, memo)
        return twin

    @property
    def is_multi_agent(self) -> bool:
        """False, or RLlib would add and remove modules on a runner that it has restarted."""
        return False

    @property
    def settings(self) -> Any:
        """The checked settings, with what `model_config` says and the size of a subepoch."""
        values = {name: getattr(self, name) for name in self.settings_class.model_fields}
        for name, value in self._model_settings().items():
            if values[name] not in (value, self.settings_class.model_fields[name].default):
                raise InputError(f"model_config and {name} disagree. Set one of them.")
            values[name] = value
        try:
            settings = self.settings_class(**values)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "settings"
            raise InputError(f"{place}: {fault['msg']}.") from None
        return settings if self.task is None else self.task.sized(settings)

    def _model_settings(self) -> dict[str, Any]:
        spec, model = self._rl_module_spec, self._model_config
        users = user_specs(self, ("any arm",)).values()
        if isinstance(spec, RLModuleSpec) and spec.model_config and not users:
            if model:
                raise InputError("model_config is given twice, once in rl_module_spec. Keep one.")
            model = spec.model_config
        passed_on = any(own.model_config == self.model_config for own in users)
        return options.settings_from_model(model, strict=not passed_on)

    def check_values(self) -> None:
        """Raises `InputError` if an option or a setting is wrong, or would have no effect."""
        options.refuse_unused_options(self)
        check_update_options(self)
        if self.task is None:
            raise InputError("the config has no problem. Call .environment(problem).")
        settings = self.settings
        if self.num_env_runners > settings.runs:
            raise InputError(
                "env runners share a start's runs. Raise `runs`, or use fewer runners."
            )
        changed = [
            [name for name in ARM_RATES if getattr(settings, name) != getattr(preset, name)]
            for preset in (self.settings_class(), self.paper_settings)
        ]
        if self.lr is not None and all(changed):
            raise InputError(f"lr would take the place of {changed[0][0]}. Set one of them.")
        if policy_map_of(self).specs and self.num_gpus_per_learner:
            raise InputError("your own RLModule trains on the CPU. Set num_gpus_per_learner to 0.")
        for name, own in (
            ("learner_class", self.get_default_learner_class()),
            ("env_runner_cls", self.runner_class),
        ):
            if not issubclass(getattr(self, name), own):
                raise InputError(f"{name} must be a subclass of {own.__name__}.")

    def warn_of_unused_settings(self) -> None:
        """Such a setting is harmless, and may suit another problem, so it is not refused."""
        given = self.settings_class(
            **{name: getattr(self, name) for name in self.settings_class.model_fields}
        )
        presets = self.settings_class(), self.paper_settings
        assert self.task is not None
        for name, why in unused_in_training(self.task.problem, given).items():
            if all(getattr(given, name) != getattr(preset, name) for preset in presets):
                warn_unused(name, why)
        usual = RLlibCallback.on_environment_created
        for own in force_list(self.callbacks_class):
            if getattr(own, "on_environment_created", usual) is not usual:
                warn_unused("on_environment_created", "runners step arrays, not an environment")

    def validate(self) -> None:
        """Check the whole config. `build_algo` calls this.

        Raises:
            InputError: There is no problem, or an option is wrong or would have no effect.
        """
        if not self.in_evaluation:  # That config is RLlib's copy of one that has been checked.
            self.check_values()
        # RLlib's advice on going back to its old API stack does not apply here.
        log_once(f"{self.algo_class.__name__}_on_new_api_stack")
        super().validate()

    def _validate_multi_agent_settings(self) -> None:
        """RLlib would want `policies` listed. `policy_map_of` checks the names instead."""

    def build_learner_connector(self, *arguments: Any, **kwargs: Any) -> None:
        """Batches are arrays already, and RLlib's default pipeline takes 0.1 s to build."""

    def module_spec(self, seed: int) -> MultiRLModuleSpec:
        """The spec of the whole policy map, with first weights drawn from `seed`."""
        return MultiRLModuleSpec(
            multi_rl_module_class=self.module_class,
            rl_module_specs={},
            inference_only=False,
            model_config={
                "task": self.task,
                "settings": self.settings,
                "policy_map": policy_map_of(self),
                "seed": seed,
            },
        )
