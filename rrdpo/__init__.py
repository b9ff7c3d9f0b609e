"""Robust plans for restless bandits with interval uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rrdpo.common import moved
from rrdpo.common.errors import InputError, RRDPOError

if TYPE_CHECKING:
    from rrdpo.api.solving import audit, solve
    from rrdpo.deployment.api import deploy
    from rrdpo.distributed.connection import connect
    from rrdpo.history.api import fit
    from rrdpo.oracles.baselines import baseline
    from rrdpo.oracles.request import OracleRequest
    from rrdpo.policies.custom import CustomPolicy
    from rrdpo.policies.plan import Plan, load_plan
    from rrdpo.problem.checker import check_problem
    from rrdpo.problem.domains.custom import ArmSimulator
    from rrdpo.problem.domains.gymnasium_arm import GymnasiumArm
    from rrdpo.problem.files import build_problem, load_problem
    from rrdpo.problem.model import Problem

moved.install()

__version__ = "0.1.0"

__all__ = [
    "ArmSimulator",
    "CustomPolicy",
    "GymnasiumArm",
    "InputError",
    "OracleRequest",
    "Plan",
    "Problem",
    "RRDPOError",
    "audit",
    "baseline",
    "build_problem",
    "check_problem",
    "connect",
    "deploy",
    "fit",
    "load_plan",
    "load_problem",
    "solve",
]

# Imported on first use, so that opening a plan loads neither Ray nor torch.
_HOMES = {
    "ArmSimulator": "rrdpo.problem.domains.custom",
    "CustomPolicy": "rrdpo.policies.custom",
    "GymnasiumArm": "rrdpo.problem.domains.gymnasium_arm",
    "OracleRequest": "rrdpo.oracles.request",
    "Plan": "rrdpo.policies.plan",
    "Problem": "rrdpo.problem.model",
    "audit": "rrdpo.api.solving",
    "baseline": "rrdpo.oracles.baselines",
    "build_problem": "rrdpo.problem.files",
    "check_problem": "rrdpo.problem.checker",
    "connect": "rrdpo.distributed.connection",
    "deploy": "rrdpo.deployment.api",
    "fit": "rrdpo.history.api",
    "load_plan": "rrdpo.policies.plan",
    "load_problem": "rrdpo.problem.files",
    "solve": "rrdpo.api.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rrdpo' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
