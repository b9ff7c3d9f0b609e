"""Which policy each group plays, from a config's `multi_agent` and `rl_module` options."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from ray.rllib.core import DEFAULT_POLICY_ID
from ray.rllib.core.rl_module import MultiRLModule, MultiRLModuleSpec, RLModuleSpec
from ray.rllib.core.rl_module import validate_module_id as check_name
from ray.rllib.policy.policy import PolicySpec

from rrdpo.common.arrays import Ints
from rrdpo.common.errors import InputError

SHARED_POLICY = "arms"


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """The arms' policies, in the order in which the groups first use them."""

    names: tuple[str, ...]
    of_group: Ints  # (G,) index into `names`
    specs: dict[str, RLModuleSpec] = field(default_factory=dict)  # of the user's own modules

    @classmethod
    def of(cls, names_by_group: list[str]) -> "PolicyMap":
        position = {name: at for at, name in enumerate(dict.fromkeys(names_by_group))}
        return cls(tuple(position), np.array([position[name] for name in names_by_group]))

    @cached_property
    def members(self) -> list[Ints]:
        """The groups of each policy."""
        ends = np.bincount(self.of_group).cumsum()
        return np.split(np.argsort(self.of_group, kind="stable"), ends[:-1])

    @property
    def rows(self) -> Ints | slice:
        """Each group's row of a stack: a slice, which copies nothing, if none is shared."""
        return slice(None) if len(self.names) == len(self.of_group) else self.of_group


def agents(n_groups: int) -> list[str]:
    """Training follows one arm of each group, so there is an agent for each group."""
    return [f"arm_{group}" for group in range(n_groups)]


def policy_map_of(config: Any) -> PolicyMap:
    """Raises `InputError` if an option names a module that does not exist, or cannot apply."""
    names = agents(config.task.layout.n_groups)
    if config.policy_mapping_fn is not config.DEFAULT_POLICY_MAPPING_FN:
        names = [_mapped(config, agent) for agent in names]
    elif getattr(config, "shared", False):
        names = [SHARED_POLICY] * len(names)
    policy_map = PolicyMap.of(names)
    modules = dict.fromkeys([*policy_map.names, *config.other_modules])
    declared = {} if list(config.policies) == [DEFAULT_POLICY_ID] else config.policies
    trained = () if callable(config.policies_to_train) else config.policies_to_train or ()
    specs = user_specs(config, policy_map.names)
    for option, named in {
        "policies": declared,
        "policies_to_train": trained,
        "algorithm_config_overrides_per_module": config.algorithm_config_overrides_per_module,
        "rl_module_spec": specs,
    }.items():
        for name in named:
            if name not in modules:
                shown = ", ".join([*policy_map.names[:3], *config.other_modules])
                raise InputError(f"{option}: no arm is mapped to {name!r}. Name a module: {shown}.")
    if declared and (missing := [name for name in policy_map.names if name not in declared]):
        raise InputError(f"policies: an arm is mapped to {missing[0]!r}. Add it.")
    if isinstance(config.policies, dict) and any(map(_says_anything, config.policies.values())):
        raise InputError("policies: a policy's spec would have no effect here. Give only names.")
    if special := specs.keys() & {*config.other_modules}:
        raise InputError(f"rl_module_spec: {special.pop()} cannot be replaced. Only arms' can.")
    return replace(policy_map, specs=specs)


def _mapped(config: Any, agent: str) -> str:
    try:
        name, again = (config.policy_mapping_fn(agent, None) for _ in range(2))
        check_name(name, error=True)
    except Exception as error:
        raise InputError(
            f"policy_mapping_fn({agent!r}, None) failed: {error!r}. An arm keeps one policy in "
            "every episode, so give a name from the agent alone."
        ) from error
    if name != again or name in config.other_modules:
        raise InputError(
            f"policy_mapping_fn gave {name!r} and then {again!r} for {agent}. Give an arm the same "
            f"name each time, other than {' or '.join(config.other_modules)}."
        )
    return str(name)


def _says_anything(spec: Any) -> bool:
    if isinstance(spec, PolicySpec):
        spec = spec.get_state()
    return any(part is not None and part != {} for part in spec)


def user_specs(config: Any, names: tuple[str, ...]) -> dict[str, RLModuleSpec]:
    """The policies that are not stacked, each with its class and its `model_config`."""
    given = config._rl_module_spec
    if isinstance(given, MultiRLModuleSpec):
        if given.multi_rl_module_class is not MultiRLModule or given.model_config:
            raise InputError("rl_module_spec: the map itself is fixed. Give only rl_module_specs.")
        specs = {name: own for name, own in given.rl_module_specs.items() if own != RLModuleSpec()}
    elif isinstance(given, RLModuleSpec):
        specs = dict.fromkeys(
            names if replace(given, model_config=None) != RLModuleSpec() else (), given
        )
    elif given is None:
        return {}
    else:
        raise InputError("rl_module_spec: give an RLModuleSpec or a MultiRLModuleSpec.")
    if any(own.inference_only or own.learner_only or own.load_state_path for own in specs.values()):
        raise InputError(
            "rl_module_spec: inference_only, learner_only and load_state_path would have no effect "
            "here. To load weights, call set_weights() on the algorithm."
        )
    return {
        name: replace(own, model_config=own.model_config or config.model_config)
        for name, own in specs.items()
    }
