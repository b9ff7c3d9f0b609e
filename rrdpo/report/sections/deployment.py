"""The rounds of a deployment, and how they compare with the plan's intervals."""

from dataclasses import asdict, replace

from rrdpo.common.records import Record
from rrdpo.report.sections import Subject


def values(subject: Subject) -> Record | None:
    if subject.status is None:
        return None
    checks = [
        replace(check, **subject.names.translated(asdict(check), check.group))
        for check in subject.status.checks or []
    ]
    return {"status": replace(subject.status, checks=subject.status.checks and checks)}
