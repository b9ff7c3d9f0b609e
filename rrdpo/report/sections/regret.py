"""The plan's worst-case regret beside the baselines'."""

import math

from rrdpo.common.records import Record
from rrdpo.policies.summary import Summary
from rrdpo.report.sections import Difference, PageSubject


def values(subject: PageSubject) -> Record:
    regrets = ranked(subject.plan.summary)
    risks = [each["worst_regret_seen"] for each in subject.insight("draws") or ()]
    return {"regrets": regrets, "standing": _standing(regrets), "risks": risks}


def ranked(summary: Summary) -> list[Record]:
    """Each method's worst case with its audit, from the least to the most."""
    audits = summary.get("audit") or {}
    rows: list[Record] = [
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
    gain = Difference.of(plan["regret"], rival["regret"])
    overlap = max(plan["regret"], rival["regret"]) <= min(plan["bound"], rival["bound"])
    return {"plan": plan, "rival": rival, "level": level, "overlap": overlap, "gain": gain}
