"""The policies and oracles that settings name as `module:name`."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.manifest import fingerprint
from rrdpo.common.users_code import find_named, run_users_code, source_digest
from rrdpo.oracles.request import Oracle, OracleRequest
from rrdpo.policies import stored
from rrdpo.policies.custom import CustomAdapter, CustomPolicy, custom_policies, users_copy
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.solve import Settings

_ROUNDING = 1e-6  # by which a user's ω may lie outside its intervals, and is then moved inside


def with_own_code(settings: Settings, folder: Path, plans: Sequence[Plan] = ()) -> Settings:
    """Settings that carry what they name to the workers. `plans` are added to `start_from`.

    A module is looked for in `folder` first. `code_digests` gets a digest of what was found, so
    that no run is continued with other code than it began with.
    """
    if both := sorted({*settings.agent_oracles} & {*settings.nature_oracles}):
        raise InputError(
            f"{both[0]} is in agent_oracles and in nature_oracles, which return different things. "
            "Write a function for each side."
        )
    found: dict[str, Any] = {}
    for key, name in settings.own_names():
        found[name] = find_named(Node(name, key), folder)
        if not (callable(found[name]) or isinstance(found[name], Plan)):
            raise InputError(f"{key}: {name} is no function or class. See docs/extending.md.")
    digests = set(map(source_digest, found.values()))
    if not isinstance(plans, Sequence):
        raise InputError(f"start_from is a {type(plans).__name__}. Give a list of plans.")
    given = {f"start_from[{number}]": plan for number, plan in enumerate(plans)}
    for name, plan in given.items():
        if not isinstance(plan, Plan):
            raise InputError(f"{name} is a {type(plan).__name__}. Give a list of plans.")
        digests |= {fingerprint({"mix": [[stored.to_record(p), w] for p, w in plan.mix]})}
    if not (found or given):
        return settings
    changes = {"start_from": (*settings.start_from, *given), "code_digests": tuple(sorted(digests))}
    loaded = settings.model_copy(update=changes)
    loaded.carry(found | given)
    return loaded


def own_mixes(problem: Problem, settings: Settings) -> dict[str, Mix[Policy]]:
    """The plans that `baselines` and `start_from` name, made for this problem."""
    mixes = {}
    for name in dict.fromkeys((*settings.baselines, *settings.start_from)):
        plan = _plan_from(problem, name, settings.carried(name))
        if name in settings.baselines and len(plan.mix.strategies) > 1:
            raise InputError(
                f"baselines: {name} mixes several policies, and a baseline is one. Draw among "
                "them in a CustomPolicy's `start`, or audit the plan by itself."
            )
        # The name finds a policy's code again when a solve continues from its checkpoint.
        policies = [
            each.renamed(name if len(plan.mix.strategies) == 1 else f"{name}, policy {number}")
            if isinstance(each, CustomAdapter)
            else each
            for number, each in enumerate(plan.mix.strategies)
        ]
        mixes[name] = Mix.of(policies, plan.mix.weights)
    return mixes


def with_code_restored(
    problem: Problem, settings: Settings, policies: list[Policy]
) -> list[Policy]:
    """A checkpoint holds only the names of a user's policies. This puts their code back."""
    if not any(isinstance(each, CustomAdapter) and not each.has_code for each in policies):
        return policies
    own = {p.name: p for mix in own_mixes(problem, settings).values() for p in custom_policies(mix)}
    return [own[each.name] if isinstance(each, CustomAdapter) else each for each in policies]


def check_own_policies(problem: Problem, settings: Settings, *, saving: bool) -> None:
    """Raise before the work what would otherwise be raised during it, or on `saving` its plan."""
    for name, mix in own_mixes(problem, settings).items():
        if saving and name in settings.start_from and custom_policies(mix):
            raise InputError(
                f"{name} may become part of the plan, which could then not be saved: it is Python "
                "code, and a stored plan holds none. List it under `baselines` to compare with it, "
                "or call `rrdpo.solve` without `out`."
            )


def own_oracle(settings: Settings, name: str) -> Oracle:
    return Oracle(name, partial(_respond, name, name in settings.agent_oracles), needs_law=False)


def _plan_from(problem: Problem, name: str, found: Any) -> Plan:
    if _takes_states_and_round(found):
        return Plan.from_function(problem, found)
    made = found
    if callable(found):
        made = run_users_code(f"{name}(problem)", found, users_copy(problem))
    if isinstance(made, CustomPolicy):
        return Plan.from_policy(problem, made)
    if callable(made):
        return Plan.from_function(problem, made)
    if not isinstance(made, Plan):
        raise InputError(
            f"{name}(problem) returned a {type(made).__name__}. Return a CustomPolicy, a function "
            "of (states, round), or a plan."
        )
    _check_fits(problem, made, name)
    return made


def _takes_states_and_round(found: Any) -> bool:
    """Any other callable is taken to make a policy from the problem."""
    if inspect.isclass(found):
        return False
    try:
        parameters = inspect.signature(found).parameters
    except (TypeError, ValueError):  # A plan, or compiled code that does not say.
        return False
    positional = [p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    required = sum(each.default is each.empty for each in positional)
    return required == 2 or [each.name for each in positional[1:2]] == ["round"]


def _check_fits(problem: Problem, plan: Plan, name: str) -> None:
    if fingerprint(plan.layout.to_record()) != fingerprint(problem.layout.to_record()):
        raise InputError(
            f"the plan from {name} was made for other arms, actions, budgets, rules or rounds. "
            "Its problem may differ from this one in its intervals at most."
        )


def _respond(name: str, agent: bool, request: OracleRequest) -> Sequence[Policy] | Sequence[Nature]:
    shown = replace(request, problem=users_copy(request.problem))
    answer = run_users_code(f"the oracle {name}", request.settings.carried(name), shown)
    if not isinstance(answer, list | tuple):
        raise InputError(f"the oracle {name} returned a {type(answer).__name__}. Return a list.")
    if agent:
        return [policy for each in answer for policy in _policies(request.problem, name, each)]
    return [_nature(request.problem, name, each) for each in answer]


def _policies(problem: Problem, name: str, answer: object) -> Sequence[Policy]:
    layout = problem.layout
    if isinstance(answer, Plan):
        _check_fits(problem, answer, f"the oracle {name}")
        if custom_policies(answer.mix):
            raise InputError(
                f"the oracle {name} returned a policy that is Python code, which no checkpoint or "
                "stored plan can hold. Return scores, or give the policy as `start_from`."
            )
        return answer.mix.strategies
    if not (layout.finite_states and layout.finite_actions):
        raise InputError(f"the oracle {name} must return plans here: this problem is continuous.")
    shape = (layout.n_groups, layout.n_states, layout.n_actions)
    own_shape = (layout.n_groups, layout.observed.n_states, layout.n_actions)
    shapes = [(*rounds, *each) for each in (own_shape, shape) for rounds in ((), (layout.horizon,))]
    scores = _numbers(answer, shapes, name, "scores by [round,] group, state and action")
    if scores.shape[-3:] != shape:  # The same scores whatever the rules have counted.
        scores = scores[..., np.arange(layout.n_groups)[:, None], layout.product.observed, :]
    return [IndexPolicy.from_values(layout, np.broadcast_to(scores, (layout.horizon, *shape)))]


def _nature(problem: Problem, name: str, answer: object) -> Nature:
    omega = _numbers(answer, [problem.lower.shape], name, "a value for each group and parameter")
    nearest = problem.project(omega)
    if (outside := np.abs(nearest - omega) > _ROUNDING).any():
        group = problem.layout.group_names[np.argwhere(outside)[0, 0]]
        raise InputError(
            f"the oracle {name} returned an ω that the intervals of {group} do not allow. "
            "`problem.project` gives the nearest that they do."
        )
    return StaticNature(nearest)


def _numbers(answer: Any, shapes: Sequence[tuple[int, ...]], name: str, what: str) -> Floats:
    numeric = isinstance(answer, np.ndarray) and answer.dtype.kind in "biuf"
    if not (numeric and np.shape(answer) in shapes and np.isfinite(answer).all()):
        raise InputError(
            f"the oracle {name} must return a list of NumPy arrays of finite numbers, each of "
            f"shape {' or '.join(map(str, dict.fromkeys(shapes)))}: {what}."
        )
    return np.asarray(answer, float)
