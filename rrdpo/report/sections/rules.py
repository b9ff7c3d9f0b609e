"""What each rule costs, and who the plan reaches."""

from rrdpo.common.records import Record
from rrdpo.report.sections import PageSubject


def values(subject: PageSubject) -> Record | None:
    layout, costs = subject.plan.layout, subject.plan.summary.get("rules")
    reach = sorted(subject.insight("reach") or [], key=lambda row: row["served"])
    if not (layout.has_rules or reach):
        return None
    rows = sorted(costs["each"], key=lambda row: -row["cost"]) if costs else []
    if costs and len(rows) > 1:
        rows.append({"rule": "all of them together", "together": True, **costs["all"]})
    return {
        "rules": [str(rule) for rule in (*layout.rules, *layout.shares)],
        "costs": rows,
        "gain": costs and costs["gain_without"],
        "reach": reach,
    }
