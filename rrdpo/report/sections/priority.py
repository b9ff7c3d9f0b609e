"""How often the plan serves each group in each state."""

from rrdpo.common.records import Record
from rrdpo.report.sections import SHOWN_ROWS, PageSubject

_FEWEST = 0.005  # people a round. Fewer would be printed as 0.00.


def values(subject: PageSubject) -> Record | None:
    """By rate, but those who take most of the budget first: a rare state can have any rate."""
    served = (row for row in subject.insight("priority") or [] if row["people"] >= _FEWEST)
    rows = sorted(served, key=lambda row: -row["people"])
    rows[:SHOWN_ROWS] = sorted(rows[:SHOWN_ROWS], key=lambda row: -row["rate"])
    return {"priority": subject.named(rows)} if rows else None
