"""How the double oracle converged, and what kinds of policy the plan mixes."""

from rrdpo.common.records import Record
from rrdpo.policies.ongoing import OngoingPolicy
from rrdpo.policies.plan import Plan
from rrdpo.report.sections import PageSubject
from rrdpo.report.ticks import count_ticks, value_ticks
from rrdpo.settings.solve import changed_settings


def values(subject: PageSubject) -> Record:
    summary = subject.plan.summary
    return {
        "convergence": _convergence(summary.get("iterations") or []),
        "policy_kinds": _policy_kinds(subject.plan),
        "changes": changed_settings(summary.get("settings") or {}),
    }


def _policy_kinds(plan: Plan) -> list[tuple[str, bool, int, float]]:
    """(kind, whether it learns, how many, their total weight), with the likeliest first."""
    weights: dict[tuple[str, bool], list[float]] = {}
    for policy, weight in plan.mix:
        kind = policy.inner.kind if isinstance(policy, OngoingPolicy) else policy.kind
        weights.setdefault((kind, policy.remembers), []).append(weight)
    kinds = [(*key, len(own), sum(own)) for key, own in weights.items()]
    return sorted(kinds, key=lambda kind: -kind[3])


def _convergence(iterations: list[Record]) -> Record | None:
    lines = {
        key: [(row["iteration"], row[key]) for row in iterations if row.get(key) is not None]
        for key in ("attack_regret", "table_regret")
    }
    values = [value for points in lines.values() for _, value in points]
    if not values:
        return None
    numbers = [row["iteration"] for row in iterations]
    return {
        "lines": {key: points for key, points in lines.items() if points},
        "x_ticks": count_ticks(numbers),
        "x_range": (min(numbers) - 0.5, max(numbers) + 0.5),
        "y_ticks": value_ticks(min(0, *values), max(1e-3, *values)),
    }
