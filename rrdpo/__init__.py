"""Robust plans for restless bandits with interval uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rrdpo.errors import InputError, RRDPOError

if TYPE_CHECKING:
    from rrdpo.distributed.solving import audit, solve
    from rrdpo.game.baselines import baseline
    from rrdpo.policies.plan import Plan, load_plan
    from rrdpo.problem.files import build_problem, load_problem
    from rrdpo.problem.model import Problem

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Plan",
    "Problem",
    "RRDPOError",
    "audit",
    "baseline",
    "build_problem",
    "load_plan",
    "load_problem",
    "solve",
]

# Imported on first use, so that opening a plan loads neither Ray nor torch.
_HOMES = {
    "Plan": "rrdpo.policies.plan",
    "Problem": "rrdpo.problem.model",
    "audit": "rrdpo.distributed.solving",
    "baseline": "rrdpo.game.baselines",
    "build_problem": "rrdpo.problem.files",
    "load_plan": "rrdpo.policies.plan",
    "load_problem": "rrdpo.problem.files",
    "solve": "rrdpo.distributed.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rrdpo' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
