"""Names that a manager can read for the states, actions and parameters of the paper's domains.

Files and stored plans keep the paper's numbers and symbols, such as state 1 and `p102`. A page
translates them. Whatever the user has named stays as it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rrdpo.common.records import Record
from rrdpo.common.text import fold
from rrdpo.policies.plan import Plan
from rrdpo.problem.spaces import FiniteActions


@dataclass(frozen=True)
class _Names:
    states: tuple[str, ...] = ()
    actions: tuple[str, ...] = ()
    moves: Mapping[str, tuple[int, int, int]] = field(default_factory=dict)
    """For a parameter that is the chance of one move: its state, action and next state."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    counted: str = "{}"
    """How a state reads where it is a count."""


_BY_DOMAIN = {
    "synthetic": _Names(("bad", "good"), ("no action", "act"), {"p": (1, 1, 1)}),
    "armman": _Names(
        ("self-motivated", "persuadable", "lost cause"),
        ("no call", "call"),
        {
            "p000": (0, 0, 0),
            "p010": (0, 1, 0),
            "p102": (1, 0, 2),
            "p110": (1, 1, 0),
            "p202": (2, 0, 2),
            "p212": (2, 1, 2),
        },
    ),
    "sis": _Names(
        actions=("nothing", "distancing", "masks"),
        parameters={
            "contacts": "contacts of one person in a round",
            "infectivity": "chance that a contact infects",
            "distancing": "factor by which distancing cuts contacts",
            "masks": "factor by which masks cut infectivity",
        },
        counted="{} susceptible",
    ),
}


class DomainNames:
    """Translates the names in one plan's summary. Each method takes the name of a group first."""

    def __init__(self, plan: Plan) -> None:
        layout, arms = plan.layout, plan.document.get("arms")
        listed = arms if isinstance(arms, list) else [{}] * layout.n_groups
        self._by_group: dict[str, _Names] = {}
        self._actions: dict[str, dict[str, str]] = {}
        for number, (group, arm) in enumerate(zip(layout.group_names, listed, strict=False)):
            names = _BY_DOMAIN.get(fold(str(arm.get("domain", plan.document.get("domain")))))
            actions = layout.kind(number).actions
            if names and isinstance(actions, FiniteActions):
                self._by_group[group] = names
                # A file may rename a domain's actions, in order.
                self._actions[group] = {
                    own: usual if own.isdecimal() else own
                    for own, usual in zip(actions.names, names.actions, strict=True)
                }

    def state(self, group: str, name: str) -> str:
        names = self._by_group.get(group)
        if names is None or not name.isdecimal():
            return name
        return names.states[int(name)] if names.states else names.counted.format(name)

    def action(self, group: str, name: str) -> str:
        return self._actions.get(group, {}).get(name, name)

    def parameter(self, group: str, name: str) -> str:
        """A chance of one move reads "state, action → next state", as a `tabular` one does."""
        names = self._by_group.get(group, _Names())
        if name not in names.moves:
            return names.parameters.get(name, name)
        state, action, following = names.moves[name]
        actions = list(self._actions[group].values())
        return f"{names.states[state]}, {actions[action]} → {names.states[following]}"

    def translated(self, row: Record, group: str) -> Record:
        """A row of a summary or of a deployment's checks, with these names in place of its own."""
        methods = {
            "state": self.state,
            "following": self.state,
            "action": self.action,
            "parameter": self.parameter,
        }
        return {
            key: methods[key](group, value) if key in methods and isinstance(value, str) else value
            for key, value in row.items()
        }
