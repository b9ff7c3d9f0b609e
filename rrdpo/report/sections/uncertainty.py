"""The parameters whose intervals cost the most regret."""

from rrdpo.common.records import Record
from rrdpo.report.sections import PageSubject


def values(subject: PageSubject) -> Record | None:
    rows = subject.named(subject.insight("uncertainty") or [])
    return {"costly": [row for row in rows if row["regret_drop"] > 1e-6]} if rows else None
