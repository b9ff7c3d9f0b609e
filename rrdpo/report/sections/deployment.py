"""The rounds of a deployment, and how they compare with the plan's intervals."""

from rrdpo.common.records import Record
from rrdpo.report.sections import Subject


def values(subject: Subject) -> Record | None:
    return subject.status and {"status": subject.status}
