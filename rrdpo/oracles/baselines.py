"""The paper's baselines, the trained one included."""

from functools import partial

from rrdpo.common.arrays import derive_seed, stream
from rrdpo.common.errors import InputError
from rrdpo.common.jobs import FanOut
from rrdpo.oracles.neural import trained_policy
from rrdpo.policies.baselines import planned_baselines
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem, require_problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.solve import Settings

HAWKINS = ("HP", "HM", "HO")
NAMES = (*HAWKINS, "RLvMid", "Rand", "No Action")


def baseline(problem: Problem, name: str, seed: int = 0) -> Plan:
    """One of the paper's baselines, as a plan.

    Args:
        problem: From `load_problem`, `build_problem` or `fit`.
        name: "HP", "HM" or "HO" (Hawkins' policy at the pessimistic, middle or optimistic ω),
            "RLvMid" (DDLPO trained near the middle), "Rand" or "No Action".
        seed: For RLvMid's training.

    Returns:
        A plan of that one policy, with an empty summary.

    Raises:
        InputError: There is no such baseline, or it needs a transition law and there is none.
    """
    require_problem(problem)
    if name not in NAMES:
        raise InputError(f"there is no baseline {name!r}. Choose from {', '.join(NAMES)}.")
    if name in HAWKINS and not problem.has_law:
        raise InputError(f"{name} needs a transition law, and this problem is a simulator.")
    if name == "RLvMid":
        policy = rlvmid(problem, Settings(), seed, 0)
    else:
        policy = planned_baselines(problem)[name]
    return Plan(problem.layout, Mix.of([policy]), problem.document)


def all_baselines(
    problem: Problem, settings: Settings, seed: int, fan_out: FanOut
) -> list[tuple[str, Policy]]:
    """(name, policy) pairs. RLvMid has several, of which the best is reported."""
    planned, *trained = fan_out(
        [partial(planned_baselines, problem, settings.hawkins_solver)]
        + [partial(rlvmid, problem, settings, seed, n) for n in range(settings.rlvmid_policies)]
    )
    named = [*planned.items(), *(("RLvMid", policy) for policy in trained)]
    return sorted(named, key=lambda pair: NAMES.index(pair[0]))


def rlvmid(problem: Problem, settings: Settings, seed: int, number: int) -> Policy:
    """DDLPO against the middle, moved by up to a tenth of each interval's width."""
    shift = stream(seed, "RLvMid", number).uniform(-0.1, 0.1, problem.lower.shape)
    omega = problem.project(problem.middle() + shift * (problem.upper - problem.lower))
    natures = Mix.of([StaticNature(omega)])
    return trained_policy(
        problem, natures, settings.ddlpo.for_known_omega(), derive_seed(seed, "RLvMid", number)
    )
