"""The words that the page's figures use."""

from rrdpo.common.records import Record
from rrdpo.problem.spaces import FiniteActions, FiniteStates
from rrdpo.report.sections import PageSubject, regret


def values(subject: PageSubject) -> Record | None:
    compared = {row["method"] for row in regret.ranked(subject.plan.summary)}
    compared.update(*(subject.insight("returns") or {}).values())
    if not compared:
        return None
    return {"compared": compared, "names": subject.names, "codes": _codes(subject)}


def _codes(subject: PageSubject) -> list[tuple[str, str]]:
    """The numbers that files use for what the page calls by name, where all arms share them."""
    layout, names = subject.plan.layout, subject.names
    group, (kind, *others) = layout.group_names[0], layout.kinds
    if others or not (
        isinstance(kind.states, FiniteStates) and isinstance(kind.actions, FiniteActions)
    ):
        return []
    states = () if kind.states.ordinal else kind.states.names
    codes = [("state", code, names.state(group, code)) for code in states]
    codes += [("action", code, names.action(group, code)) for code in kind.actions.names]
    return [(f"{what} {code}", name) for what, code, name in codes if name != code]
