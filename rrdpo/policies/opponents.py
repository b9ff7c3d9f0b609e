"""What a user gives DDLPO or MA-DDLPO as `against=`, checked and made a mix."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from rrdpo.common.errors import InputError
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature

NAMED_NATURES = {
    "middle": Problem.middle,
    "pessimistic": Problem.pessimistic,
    "optimistic": Problem.optimistic,
}


def natures_of(problem: Problem, against: Any) -> Mix[Nature]:
    def checked(given: object) -> Nature:
        if isinstance(given, str) and given in NAMED_NATURES:
            given = NAMED_NATURES[given](problem)
        if isinstance(given, np.ndarray):
            given = StaticNature(given.astype(float))
        if not isinstance(given, Nature):
            names = ", ".join(map(repr, NAMED_NATURES))
            raise _wrong(given, f"{names}, an array ω, or what export_nature() gave")
        if isinstance(given, StaticNature) and given.omega.shape != problem.lower.shape:
            raise InputError(
                f"against: this ω has shape {given.omega.shape}, and the problem's has "
                f"{problem.lower.shape}. Give one for this problem."
            )
        return given

    return _mix("middle" if against is None else against, checked)


def policies_of(problem: Problem, against: Any) -> Mix[Policy]:
    def checked(given: object) -> Policy:
        if not isinstance(given, Policy):
            raise _wrong(given, "a plan from solve(), baseline() or export_plan()")
        own, theirs = problem.layout, given.layout
        if own.kinds != theirs.kinds or not np.array_equal(own.kind_of, theirs.kind_of):
            raise InputError("against: this plan is for other arms. Give one for this problem.")
        if {*own.rules, *own.shares} != {*theirs.rules, *theirs.shares}:
            raise InputError("against: this plan is for other rules. Give one for this problem.")
        return given

    return _mix(against, checked)


def _mix(against: Any, checked: Callable[[object], Any]) -> Mix[Any]:
    """One opponent, a list of equally likely ones, or a mapping from opponents to weights."""
    if isinstance(against, Plan):
        against = against.mix
    if isinstance(against, Mix):
        return Mix(tuple(map(checked, against.strategies)), against.weights)
    if isinstance(against, Mapping):
        parts = list(against.items())
    elif isinstance(against, list | tuple):
        parts = [(each, 1) for each in against]
    else:
        return Mix.of([checked(against)])
    weights = [weight for _, weight in parts]
    if not (all(isinstance(w, Real) and 0 <= float(w) < np.inf for w in weights) and any(weights)):
        raise InputError("against: give at least one opponent, and no negative weight.")
    members = [(s, weight * share) for part, weight in parts for s, share in _mix(part, checked)]
    return Mix.of([strategy for strategy, _ in members], np.array([w for _, w in members]))


def _wrong(given: object, wanted: str) -> InputError:
    shown = repr(given) if isinstance(given, str | None) else f"a {type(given).__name__}"
    return InputError(f"against: {shown} cannot be this algorithm's opponent. Give {wanted}.")
