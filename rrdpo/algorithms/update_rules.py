"""Each module's learning rate and clipping, from a config's options and per-module overrides."""

import math
from collections.abc import Callable, Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from rrdpo.algorithms.batches import TrainingClock
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.networks.update_rule import UpdateRule
from rrdpo.common.errors import InputError
from rrdpo.settings.neural import LagrangianSettings

ARM_RATES = ("actor_lr", "critic_lr")
_OTHER_RATES = {"lambda": ("lambda_lr",), "nature": ("nature_lr", "nature_critic_lr")}
_CLIPPING = ("grad_clip", "grad_clip_by")


class UpdateRules:
    """`trains` says whether a module is among `policies_to_train`."""

    def __init__(
        self, config: Any, settings: LagrangianSettings, trains: Callable[[str], bool]
    ) -> None:
        self._config, self._settings, self._trains = config, settings, trains

    def of(self, module: str, rate_name: str, now: TrainingClock) -> UpdateRule | None:
        """The rule of the network whose rate is the setting `rate_name`, or None if it is frozen.

        A module's own override comes first, then `lr` (for arms), and then the setting.
        """
        if not self._trains(module):
            return None
        config, settings = self._config, self._settings
        own = config.algorithm_config_overrides_per_module.get(module, {})
        for_arms = config.lr if rate_name in ARM_RATES else None
        choices = own.get(rate_name), own.get("lr"), for_arms, getattr(settings, rate_name)
        given = next(choice for choice in choices if choice is not None)
        if isinstance(given, Sequence):  # A schedule takes the place of annealing.
            steps, rates = np.array(given, float).T
            rate = float(np.interp(schedule.steps_before(settings, now), steps, rates))
        else:
            rate = given * schedule.rate_factor(settings, now)
        return UpdateRule(rate, *(own.get(name, getattr(config, name)) for name in _CLIPPING))

    def of_arms(
        self, modules: Sequence[str], rate_name: str, now: TrainingClock
    ) -> list[UpdateRule | None]:
        """A rule for each module, or just one where the config treats all alike."""
        config = self._config
        alike = (
            config.policies_to_train is None and not config.algorithm_config_overrides_per_module
        )
        return [self.of(module, rate_name, now) for module in (modules[:1] if alike else modules)]


def check_update_options(config: Any) -> None:
    """Raises `InputError` for a bad rate or clip, and for an override that cannot apply."""
    shared = {name: getattr(config, name) for name in _CLIPPING}
    _check_values("", shared | {"lr": config.lr})
    clipped = config.grad_clip is not None
    for module, own in config.algorithm_config_overrides_per_module.items():
        place = f"the overrides of {module}: "
        allowed = ("lr", *_OTHER_RATES.get(module, ARM_RATES), *_CLIPPING)
        if others := [name for name in own if name not in allowed]:
            raise InputError(
                f"{place}{others[0]} cannot differ by module. These can: {', '.join(allowed)}."
            )
        _check_values(place, shared | own)
        if "grad_clip_by" in own and (shared | own)["grad_clip"] is None:
            raise InputError(f"{place}grad_clip_by would have no effect without grad_clip.")
        trained = config.policies_to_train
        if own and isinstance(trained, Collection) and module not in trained:
            raise InputError(f"{place}they would have no effect, since policies_to_train omits it.")
        clipped |= own.get("grad_clip") is not None
    if not clipped and config.grad_clip_by != UpdateRule.grad_clip_by:
        raise InputError("grad_clip_by would have no effect without grad_clip. Set both.")


def _check_values(place: str, values: dict[str, Any]) -> None:
    for name, value in values.items():
        if name == "grad_clip_by":
            valid, wanted = value in ("value", "norm", "global_norm"), "value, norm or global_norm"
        elif name == "grad_clip":
            valid, wanted = value is None or (_is_amount(value) and value > 0), "a positive number"
        else:
            valid = value is None or _is_amount(value) or _is_schedule(value)
            wanted = "a rate, or a schedule [[0, rate], [later step, rate], ...]"
        if not valid:
            raise InputError(f"{place}{name} is {value!r}. Give {wanted}.")


def _is_amount(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf


def _is_schedule(value: Any) -> bool:
    if not (isinstance(value, list | tuple) and len(value) > 1):
        return False
    if not all(
        isinstance(p, list | tuple) and len(p) == 2 and all(map(_is_amount, p)) for p in value
    ):
        return False
    steps = [step for step, _ in value]
    return bool(steps[0] == 0 and steps == sorted(steps))
