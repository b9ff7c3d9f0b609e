"""What every rule on a person's actions is."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import printable


class Names(NamedTuple):
    """The states and the actions that a problem's arms have between them."""

    states: tuple[str, ...]
    actions: tuple[str, ...]


@dataclass(frozen=True)
class Rule(ABC):
    """A rule keeps a counter for each person, and bars actions by that counter and their state.

    A counter is any hashable value, of which a rule has finitely many. A plan stores a rule's
    fields, so they are text or numbers.
    """

    key: ClassVar[str]
    """Its key under `rules` in a problem file."""

    first_counter: ClassVar[Hashable] = 0
    """The counter of a person who has had no action yet."""

    @classmethod
    @abstractmethod
    def read(cls, node: Node, names: Names) -> Sequence["Rule"]:
        """The rules that a problem file gives under `key`."""

    @abstractmethod
    def permits(self, counter: Any, state: str, action: str) -> bool: ...

    def after(self, counter: Any, action: str) -> Hashable:
        """The counter a round later. Staff may have taken an action that was not permitted."""
        return counter

    @abstractmethod
    def __str__(self) -> str:
        """The rule in words, for messages and reports."""

    def to_record(self) -> Record:
        return {"key": self.key, **asdict(self)}

    @staticmethod
    def from_record(record: Record) -> "Rule":
        fields = dict(record)
        if (key := fields.pop("key")) not in rule_classes():
            raise InputError(f"this rrdpo does not know the rule {key!r}. Upgrade rrdpo.")
        return rule_classes()[key](**fields)


def numbers_by_action(node: Node, actions: Sequence[str]) -> dict[str, int]:
    """What a rule such as `{call: 3}` gives."""
    if not node.is_mapping:
        raise node.unexpected(f"a number for each action, such as {{{printable(actions[-1])}: 3}}")
    return {name: each.whole() for name, each in node.fields(actions, what="action").items()}


@cache
def rule_classes() -> dict[str, type[Rule]]:
    """Every rule that this folder defines, by its key."""
    package = import_module(__package__)
    names = [f"{__package__}.{each.name}" for each in pkgutil.iter_modules(package.__path__)]
    found = (each for name in names for each in vars(import_module(name)).values())
    classes = (each for each in found if isinstance(each, type) and issubclass(each, Rule))
    return {each.key: each for each in classes if hasattr(each, "key")}
