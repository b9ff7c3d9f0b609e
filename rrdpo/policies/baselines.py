"""The baselines that need no training."""

from rrdpo.policies.hawkins.policy import Solver, hawkins_policy
from rrdpo.policies.policy import Policy
from rrdpo.policies.simple import NoActionPolicy, RandomPolicy
from rrdpo.problem.model import Problem

_ASSUMED_OMEGAS = {"HP": Problem.pessimistic, "HM": Problem.middle, "HO": Problem.optimistic}
"""The ω that each Hawkins baseline plans for."""


def planned_baselines(problem: Problem, solver: Solver = "builtin") -> dict[str, Policy]:
    """HP, HM and HO where the transition law is known, then Rand and No Action."""
    assumed = _ASSUMED_OMEGAS if problem.has_law else {}
    return {
        **{name: hawkins_policy(problem, of(problem), solver) for name, of in assumed.items()},
        "Rand": RandomPolicy(problem.layout),
        "No Action": NoActionPolicy(problem.layout),
    }
