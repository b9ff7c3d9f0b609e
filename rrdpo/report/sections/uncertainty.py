"""The parameters whose intervals cost the most regret."""

from rrdpo.common.records import Record
from rrdpo.report.sections import PageSubject

_NEGLIGIBLE = 0.001  # of the regret of doing nothing, which is all that there is to gain


def values(subject: PageSubject) -> Record | None:
    rows = subject.named(subject.insight("uncertainty") or [])
    regrets = subject.plan.summary.get("worst_case_regret") or {}
    # Next to a regret of about nothing, the estimates of its parts are only noise.
    settled = regrets.get("plan", 0) < _NEGLIGIBLE * regrets.get("No Action", 0)
    costly = [] if settled else [row for row in rows if row["regret_drop"] > 1e-6]
    return {"costly": costly} if rows else None
