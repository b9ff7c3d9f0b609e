"""What a regret figure leaves out when the arms are people, in one wording for all commands."""

from rrdpo.common.records import Record
from rrdpo.problem.fitted import has_person_model

_SHORTFALL = (
    "The shortfall from a planner who knew everyone's own chances can be far larger, even where "
    "the figure is 0."
)
WITH_PERSON_MODEL = (
    "The plan's regret figure covers only how the budget is shared between groups and states, "
    "against a planner who knows each group's average chances. It leaves out who is chosen within "
    f"a group, errors in the person model, and people changing group. {_SHORTFALL}"
)
_WITH_GROUPS = (
    "The plan's regret figure takes a group's members to be alike, with chances that depend only "
    f"on their present state. It leaves out the differences within a group. {_SHORTFALL}"
)


def regret_scope(document: Record) -> str | None:
    """None for a problem that was not fitted to a history: its arms are as it says they are."""
    if "history" not in document:
        return None
    return WITH_PERSON_MODEL if has_person_model(document) else _WITH_GROUPS
