"""The ω at which the plan's regret is largest."""

from rrdpo.common.records import Record
from rrdpo.report.sections import PageSubject


def values(subject: PageSubject) -> Record | None:
    """First the parameters whose uncertainty costs most, then those furthest from their middle."""
    uncertainty = subject.insight("uncertainty") or []
    cost = {(row["arm"], row["parameter"]): row["regret_drop"] for row in uncertainty}

    def weight(row: Record) -> tuple[float, float]:
        off_middle = abs(row["value"] - (row["low"] + row["high"]) / 2)
        scale = max(abs(row["low"]), abs(row["high"]), 1)
        return cost.get((row["arm"], row["parameter"]), 0), off_middle / scale

    audit = (subject.plan.summary.get("audit") or {}).get("plan") or {}
    rows = sorted(audit.get("scenario") or [], key=weight, reverse=True)
    return {"scenario": subject.named(rows)} if rows else None
