"""`limit: {call: 2}`: at most two calls for a person, in all."""

from dataclasses import dataclass

from rrdpo.common.document import Node
from rrdpo.common.text import printable
from rrdpo.problem.rules.rule import Names, Rule, numbers_by_action


@dataclass(frozen=True)
class Limit(Rule):
    """The counter is how often the person has had the action, up to the limit."""

    key = "limit"
    action: str
    most: int

    @classmethod
    def read(cls, node: Node, names: Names) -> list[Rule]:
        return [cls(*each) for each in numbers_by_action(node, names.actions).items()]

    def permits(self, counter: int, state: str, action: str) -> bool:
        return action != self.action or counter < self.most

    def after(self, counter: int, action: str) -> int:
        return min(counter + (action == self.action), self.most)

    def __str__(self) -> str:
        times = "once" if self.most == 1 else f"{self.most} times"
        return f"a limit on {printable(self.action)}: {times} for a person"
