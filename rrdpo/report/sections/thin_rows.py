"""A notice that the plan rests on rows of which almost nothing is known."""

from rrdpo.common.records import Record
from rrdpo.problem.thin_rows import RowSupport
from rrdpo.report.sections import PageSubject


def values(subject: PageSubject) -> Record | None:
    if (support := RowSupport.of_document(subject.plan.document)) is None:
        return None
    found = {
        "guesses": support.of_plan(subject.insight("priority")),
        "withheld": support.withheld(),
    }
    return found if any(found.values()) else None
