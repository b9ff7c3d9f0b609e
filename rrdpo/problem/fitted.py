"""What a problem's document says of its fit, for callers that need not build the problem."""

from rrdpo.common.records import Record


def has_person_model(document: Record) -> bool:
    return "model" in document.get("history", {})
