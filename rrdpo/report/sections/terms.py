"""The words that the page's figures use."""

from rrdpo.common.records import Record
from rrdpo.report.sections import Subject, regret


def values(subject: Subject) -> Record | None:
    compared = {row["method"] for row in regret.ranked(subject.plan.summary)}
    compared.update(*(subject.insight("returns") or {}).values())
    return {"compared": compared} if compared else None
