"""`cooldown: {call: 3}`: after a call, three rounds with no call for that person."""

from dataclasses import dataclass

from rrdpo.common.document import Node
from rrdpo.common.text import printable
from rrdpo.problem.rules.rule import Names, Rule, numbers_by_action


@dataclass(frozen=True)
class Cooldown(Rule):
    """The counter is the number of rounds that are still to wait."""

    key = "cooldown"
    action: str
    rounds: int

    @classmethod
    def read(cls, node: Node, names: Names) -> list[Rule]:
        return [cls(*each) for each in numbers_by_action(node, names.actions).items()]

    def permits(self, counter: int, state: str, action: str) -> bool:
        return action != self.action or counter == 0

    def after(self, counter: int, action: str) -> int:
        return self.rounds if action == self.action else max(counter - 1, 0)

    def __str__(self) -> str:
        return f"a {self.rounds}-round cool-down after {printable(self.action)}"
