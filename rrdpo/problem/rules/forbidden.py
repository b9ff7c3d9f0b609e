"""`forbidden: {engaged: [call]}`: no call for a person who is engaged."""

from dataclasses import dataclass

from rrdpo.common.document import Node
from rrdpo.common.text import printable
from rrdpo.problem.rules.rule import Names, Rule


@dataclass(frozen=True)
class Forbidden(Rule):
    """It needs no counter, so it adds no states."""

    key = "forbidden"
    state: str
    action: str

    @classmethod
    def read(cls, node: Node, names: Names) -> list[Rule]:
        return [
            cls(state, names.actions[action])
            for state, actions in node.fields(names.states, what="state").items()
            for action in actions.choices(names.actions, "action")
        ]

    def permits(self, counter: int, state: str, action: str) -> bool:
        return (state, action) != (self.state, self.action)

    def __str__(self) -> str:
        return f"no {printable(self.action)} in state {printable(self.state)}"
