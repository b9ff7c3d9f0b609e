"""The plan's return beside the baselines', in a few scenarios."""

from rrdpo.common.records import Record
from rrdpo.report.sections import Difference, PageSubject

_SCENARIOS = {
    "average": "On average over the ranges",
    "middle": "Every unknown at its middle",
    "pessimistic": "Every unknown at its pessimistic end",
    "optimistic": "Every unknown at its optimistic end",
    "worst for HM": "Where planning on averages goes most wrong",
}


def values(subject: PageSubject) -> Record | None:
    returns = subject.insight("returns") or {}
    rows = {
        key: {
            "scenario": words,
            "values": own,
            "over_nothing": Difference.of(own.get("plan"), own.get("No Action")),
            "over_averages": Difference.of(own.get("plan"), own.get("HM")),
        }
        for key, words in _SCENARIOS.items()
        if (own := returns.get(key))
    }
    return {"returns": rows} if rows else None
