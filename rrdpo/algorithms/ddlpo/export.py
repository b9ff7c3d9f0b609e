"""From the trained modules to a policy that acts within budget."""

import copy
from dataclasses import dataclass

import numpy as np

from rrdpo.algorithms.ddlpo.intervals import interval_inputs
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.networks.user_module import UserModule
from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.policies.network import Networks
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.problem.model import Problem


def policy_of(module: DDLPOModule, selection: str) -> NetworkPolicy:
    """A copy of the present weights, with networks of its own for each group."""
    task = module.task
    actors, critics = _by_group(module, module.policy_map.rows, module.intervals)
    # The other rules of selection ask only the critics, which are always plain arrays.
    if module.users and (selection == "greedy_proba" or not task.layout.finite_actions):
        users = copy.deepcopy(tuple(module.users.values()))
        actors = _UsersActors(
            actors.weights,
            actors.biases,
            actors.activation,
            users,
            module.intervals,
            _first_extra(module),
        )
    evidence = module.memory.model if module.memory else None
    rest = task.cost_units, module.settings.lambda_spread, evidence, module.settings.plain_lambda
    return NetworkPolicy(task.layout, selection, actors, critics, module.multiplier.export(), *rest)


def policy_for_other_arms(module: DDLPOModule, selection: str, problem: Problem) -> NetworkPolicy:
    """The one shared policy on arms that it was not trained on, at the price λ that it found."""
    task, layout = module.task, problem.layout
    if (
        module.intervals is None
        or len(module.policy_map.names) > 1
        or module.memory
        or module.users
    ):
        raise InputError(
            "only one built-in policy for all arms, with no memory, can serve other arms. "
            "Train with shared=True."
        )
    if len(_kinds_of_arm(task.problem) | _kinds_of_arm(problem)) > 1:
        raise InputError(
            "these arms have other states, actions, parameters or rules than those of training. "
            "Give a problem of the same domain."
        )
    intervals = interval_inputs(problem, task.problem)
    actors, critics = _by_group(module, np.zeros(layout.n_groups, int), intervals)
    log_lambda = module.usual_log_lambda()
    no_weights = np.zeros((1, layout.n_groups * task.features.size, len(log_lambda)), np.float32)
    rest = (
        Networks((no_weights,), (log_lambda[None],)),
        task.cost_units,
        module.settings.lambda_spread,
    )
    return NetworkPolicy(layout, selection, actors, critics, *rest)


def _kinds_of_arm(problem: Problem) -> set[tuple[object, ...]]:
    """All that a shared policy cannot see of an arm, and so must not differ."""
    layout = problem.layout
    bonuses = layout.action_rewards[0].tobytes() if layout.has_action_rewards else None
    return {(each.kind, each.parameters, repr(layout.rules), bonuses) for each in problem.dynamics}


def _by_group(module: DDLPOModule, rows: Ints | slice, intervals: Floats | None) -> list[Networks]:
    """The actors and the critics. A group's intervals never change, so they become biases."""
    both = [stack.export(rows) for stack in (module.actors, module.critics)]
    if intervals is None:
        return both
    return [networks.with_fixed_inputs(_first_extra(module), intervals) for networks in both]


def _first_extra(module: DDLPOModule) -> int:
    return module.task.features.size + len(module.task.layout.budget)


@dataclass(frozen=True, eq=False)
class _UsersActors(Networks):
    """Actors of which some are a user's modules. They act, but cannot be stored."""

    users: tuple[UserModule, ...] = ()
    intervals: Floats | None = None
    first_extra: int = 0

    def __call__(self, inputs: Floats, which: Ints | slice = slice(None)) -> Floats:
        outputs, groups = super().__call__(inputs, which), np.arange(len(self.biases[0]))[which]
        if self.intervals is not None:
            fixed = self.intervals[groups, None].repeat(inputs.shape[1], axis=1)
            before, after = np.split(inputs, [self.first_extra], axis=2)
            inputs = np.concatenate([before, fixed, after], axis=2)
        for user in self.users:
            if (own := np.isin(groups, user.groups)).any():
                outputs[own] = user.distribution(inputs[own])[0]
        return outputs

    def to_record(self) -> Record:
        raise InputError(
            f"this plan acts through {type(self.users[0].module).__name__}, which is code, and a "
            "saved plan holds only arrays. Keep the algorithm's checkpoint instead."
        )
