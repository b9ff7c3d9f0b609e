"""The rounds of a deployment, and how they compare with the plan's intervals."""

from dataclasses import asdict, replace

from rrdpo.common.records import Record
from rrdpo.report.sections import PageSubject


def values(subject: PageSubject) -> Record | None:
    status = subject.status
    if status is None:
        return None
    checks = [
        replace(check, **subject.names.translated(asdict(check), check.group))
        for check in status.checks or []
    ]
    return {
        "status": replace(status, checks=status.checks and checks),
        "reach": status.reach,
        "changes": status.changes,
    }
