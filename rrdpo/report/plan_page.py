"""A plan's summary as one page for a programme manager. Any block of it may be missing."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rrdpo.common import records
from rrdpo.common.records import Record
from rrdpo.policies.plan import SUMMARY_FILE, Plan
from rrdpo.report.pages import render
from rrdpo.settings.solve import changed_settings

if TYPE_CHECKING:
    from rrdpo.deployment.status import DeploymentStatus

_METHODS = {
    "plan": "This plan",
    "HM": "Planning on averages",
    "HP": "Planning for the worst",
    "HO": "Planning for the best",
    "RLvMid": "Training on averages",
    "Rand": "Choosing at random",
    "No Action": "Doing nothing",
}
_SCENARIOS = {
    "average": "On average over the ranges",
    "middle": "Everything at its middle",
    "pessimistic": "Everything at its pessimistic end",
    "optimistic": "Everything at its optimistic end",
    "worst for HM": "Where planning on averages goes most wrong",
}
# Tables show this many rows, fold a few hundred more away, and count the rest.
_SHOWN, _FOLDED = 12, 200


@dataclass(frozen=True)
class _Gain:
    """The plan's figure against another's. `share` is None where a percentage would mislead."""

    amount: float
    share: float | None

    @classmethod
    def of(cls, ours: float | None, theirs: float | None) -> "_Gain | None":
        if ours is None or theirs is None:
            return None
        return cls(ours - theirs, (ours - theirs) / theirs if theirs > 1e-9 else None)


def render_plan_page(plan: Plan, title: str = "", review: "DeploymentStatus | None" = None) -> str:
    """The page, with what a deployment has seen so far if `review` is given."""
    summary = plan.summary
    try:
        insights = summary.get("insights") or {}
        regrets, uncertainty = _regrets(summary), insights.get("uncertainty") or []
        learning = insights.get("learning") or {}
        return render(
            "plan.html",
            title=title,
            layout=plan.layout,
            summary=summary,
            policies=list(plan.mix),
            rule_kinds=_rule_kinds(plan),
            methods=_METHODS,
            shown=_SHOWN,
            folded=_FOLDED,
            returns=_returns(insights.get("returns") or {}),
            regrets=regrets,
            standing=_standing(regrets),
            scenario=_scenario(summary, uncertainty),
            priority=_priority(insights.get("priority") or []),
            uncertainty=uncertainty,
            learning=learning,
            learning_gain=_Gain.of(learning.get("with"), learning.get("without")),
            convergence=_convergence(summary.get("iterations") or []),
            review=review,
            changes=changed_settings(summary.get("settings") or {}),
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise records.damaged(SUMMARY_FILE, repr(error)) from error


def _returns(returns: Record) -> dict[str, Record]:
    return {
        key: {
            "scenario": words,
            "values": returns[key],
            "over_nothing": _Gain.of(returns[key].get("plan"), returns[key].get("No Action")),
            "over_averages": _Gain.of(returns[key].get("plan"), returns[key].get("HM")),
        }
        for key, words in _SCENARIOS.items()
        if returns.get(key)
    }


def _regrets(summary: Record) -> list[Record]:
    """Each method's worst case with its audit, from the least to the most."""
    audits = summary.get("audit") or {}
    rows = [
        {**(audits.get(method) or {}), "method": method, "regret": regret}
        for method, regret in (summary.get("worst_case_regret") or {}).items()
        if regret is not None
    ]
    for row in rows:
        row["bound"] = max(row["regret"], row.get("regret_high") or 0)
    return sorted(rows, key=lambda row: (row["regret"], row["method"] != "plan"))


def _standing(regrets: list[Record]) -> Record | None:
    """The plan against the best baseline. A gap within two standard errors counts as level."""
    plan = next((row for row in regrets if row["method"] == "plan"), None)
    rival = next((row for row in regrets if row["method"] != "plan"), None)
    if plan is None or rival is None:
        return plan and {"plan": plan}
    noise = 2 * math.hypot(*(row.get("standard_error") or 0 for row in (plan, rival)))
    level = abs(plan["regret"] - rival["regret"]) <= max(noise, 1e-6)
    gain = _Gain.of(plan["regret"], rival["regret"])
    overlap = max(plan["regret"], rival["regret"]) <= min(plan["bound"], rival["bound"])
    return {"plan": plan, "rival": rival, "level": level, "overlap": overlap, "gain": gain}


def _scenario(summary: Record, uncertainty: list[Record]) -> list[Record]:
    """The plan's worst ω: first the values whose uncertainty costs most, then the most extreme."""
    cost = {(row["arm"], row["parameter"]): row["regret_drop"] for row in uncertainty}

    def weight(row: Record) -> tuple[float, float]:
        off_middle = abs(row["value"] - (row["low"] + row["high"]) / 2)
        scale = max(abs(row["low"]), abs(row["high"]), 1)
        return cost.get((row["arm"], row["parameter"]), 0), off_middle / scale

    audit = (summary.get("audit") or {}).get("plan") or {}
    return sorted(audit.get("scenario") or [], key=weight, reverse=True)


def _priority(rows: list[Record]) -> list[Record]:
    """By rate, but those who take most of the budget first: a rare state can have any rate."""
    by_people = sorted((row for row in rows if row["people"] > 0), key=lambda row: -row["people"])
    return sorted(by_people[:_SHOWN], key=lambda row: -row["rate"]) + by_people[_SHOWN:]


def _rule_kinds(plan: Plan) -> list[tuple[str, bool, int, float]]:
    """(kind, whether it learns, how many, their total weight), with the likeliest first."""
    weights: dict[tuple[str, bool], list[float]] = {}
    for policy, weight in plan.mix:
        weights.setdefault((policy.kind, policy.remembers), []).append(weight)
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
        "x_ticks": [n for n in numbers if n % math.ceil(_round_step(len(numbers) / 8)) == 0],
        "x_range": (min(numbers) - 0.5, max(numbers) + 0.5),
        "y_ticks": _round_ticks(min(0, *values), max(1e-3, *values)),
    }


def _round_ticks(low: float, high: float) -> list[float]:
    step = _round_step((high - low) / 5)
    return [step * n for n in range(math.floor(low / step + 1e-6), math.ceil(high / step) + 1)]


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)
