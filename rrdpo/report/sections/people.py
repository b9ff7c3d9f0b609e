"""What sets people apart in the person model, and whether its ranking held on unseen people."""

from rrdpo.common.records import Record
from rrdpo.history.people.description import ranked_spreads
from rrdpo.history.people.stored import StoredModel
from rrdpo.report.sections import PageSubject


def values(subject: PageSubject) -> Record | None:
    stored = StoredModel.of(subject.plan.document)
    if stored is None:
        return None
    diagnostics = stored.diagnostics
    responses = [_response(each, stored) for each in diagnostics["responses"]]
    return {
        "spreads": [*ranked_spreads(diagnostics).items()],
        "responses": responses,
        "transitions": diagnostics["transitions"],
        "folds": diagnostics["folds"],
    }


def _response(found: Record, stored: StoredModel) -> Record:
    bands = [_with_ends(band) for band in found["bands"]]
    return {
        "action": stored.actions[found["action"]],
        "bands": bands,
        "lead": found["lead"] and _with_ends(found["lead"]),
        "least": min([0, *(band["low"] for band in bands)]),
        "most": max([0, *(band["high"] for band in bands)]),
    }


def _with_ends(estimate: Record) -> Record:
    effect, margin = estimate["effect"], estimate["margin"]
    return estimate | {"low": effect - margin, "high": effect + margin}
