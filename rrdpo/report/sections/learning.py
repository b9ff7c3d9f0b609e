"""The worst-case regret with policies that learn, and without them."""

from rrdpo.common.records import Record
from rrdpo.report.sections import Difference, PageSubject


def values(subject: PageSubject) -> Record | None:
    learning = subject.insight("learning") or {}
    gain = Difference.of(learning.get("with"), learning.get("without"))
    return {"learning": learning, "gain": gain} if gain else None
