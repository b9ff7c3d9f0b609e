"""Finding the simulator that a `domain` names, and reading what it declares."""

import hashlib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, quoted
from rrdpo.common.users_code import IMPORTABLE, find_named, run_users_code, source_digest
from rrdpo.problem.domains.custom import ArmSimulator, Simulated
from rrdpo.problem.files import spaces
from rrdpo.problem.files.intervals import read_interval
from rrdpo.problem.files.kinds import Fields, Kind, Recipe
from rrdpo.problem.spaces import ArmKind, BoxStates, FiniteStates

_ANY_VALUE = (-1e15, 1e15)  # the range of any number in a problem file


@dataclass
class Simulators:
    """The users' code that one problem may reach."""

    folder: Path
    allow_import: bool
    given: dict[str, Any] = field(default_factory=dict)  # from Python, by their names
    digests: set[str] = field(default_factory=set)  # of the code that was used

    def with_names(self, entry: Any) -> Any:
        """A problem or an arm, with a name in place of any Python object that is its `domain`."""
        domain = entry.get("domain") if isinstance(entry, Mapping) else None
        if not isinstance(domain, type | ArmSimulator):
            return entry
        name = next((name for name, known in self.given.items() if known is domain), None)
        if name is None:
            own = domain if isinstance(domain, type) else type(domain)
            name = f"{own.__module__}:{own.__qualname__}"
            if own is not domain or name in self.given:
                name += f" (object {len(self.given) + 1})"
            self.given[name] = domain
        return {**entry, "domain": name}

    def make(self, fields: Fields, resources: Sequence[str]) -> Kind:
        node = fields["domain"]
        found = self.given[node.name()] if node.name() in self.given else self._import(node)
        if isinstance(found, ArmSimulator) and "options" in fields:
            raise fields["options"].error("this simulator is made already. Pass its class instead.")
        simulator = found if isinstance(found, ArmSimulator) else _construct(found, fields)
        self.digests.add(source_digest(type(simulator), repr(_data(vars(simulator)))))
        return _kind_of(simulator, fields, resources)

    def _import(self, node: Node) -> Any:
        name = node.name()
        if not IMPORTABLE.fullmatch(name):
            raise node.error(
                f"{quoted(name)} cannot be imported. Name a class as package.module:Class, or, for "
                "a simulator that was made in Python, pass the problem from Python again."
            )
        if not self.allow_import:
            raise node.error(
                f"{quoted(name)} names Python code, and importing it would run it. If you trust "
                "it, pass --allow-import (in Python, allow_import=True)."
            )
        return find_named(node, self.folder)


def _construct(found: Any, fields: Fields) -> ArmSimulator:
    node = fields["domain"]
    if not (isinstance(found, type) and issubclass(found, ArmSimulator)):
        raise node.error(f"{quoted(node.name())} is no simulator. Subclass rrdpo.ArmSimulator.")
    if inspect.isabstract(found):
        raise node.error(f"{found.__name__} needs `step(self, states, actions, parameters, rng)`.")
    given = fields["options"].items("{population: 50}") if "options" in fields else {}
    options = {key: value.plain() for key, value in given.items()}
    try:
        inspect.signature(found).bind(**options)
    except TypeError as error:
        raise fields.get("options", node).error(
            f"{found.__name__} cannot be made: {error}. `options` holds the arguments of __init__."
        ) from error
    simulator: ArmSimulator = run_users_code(f"{found.__name__}()", found, **options)
    return simulator


def _data(value: object, depth: int = 6) -> object:
    """The numbers and text in a value. Other objects are left out: a repr may be an address."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, dict | list | tuple) and depth:
        parts = value.items() if isinstance(value, dict) else value
        return [_data(part, depth - 1) for part in parts]
    return value if isinstance(value, int | float | str) else None


def _kind_of(simulator: ArmSimulator, fields: Fields, resources: Sequence[str]) -> Kind:
    """The file's `actions` or `amount` may rename and reprice the simulator's own."""
    own = type(simulator).__name__

    def declared(key: str) -> Node:
        return Node(getattr(simulator, key, None), own, None, (key,))

    if (simulator.actions is None) == (simulator.amount is None):
        raise InputError(f"{own} must set `actions`, or else `amount` for a continuous action.")
    key, other = ("actions", "amount") if simulator.amount is None else ("amount", "actions")
    if other in fields:
        raise fields[other].error(f"{own} has `{key}` instead. Give that, or remove this.")
    given = _numbered(fields.get(key, declared(key)))
    if key == "actions" and len(given.items()) != len(_numbered(declared(key)).items()):
        raise given.error(f"{own} has another number of actions. Give a cost for each, in order.")
    actions = (spaces.read_actions if key == "actions" else spaces.read_amount)(given, resources)
    states = _read_states(_numbered(declared("states")), simulator)
    names, ranges = _read_parameters(declared("parameters"))
    for node in declared("harmful").elements('["contacts"]'):
        if node.name() not in names:
            raise node.error(f"there is no such parameter. {closest(node.name(), names)}")
    dynamics = Simulated(simulator, ArmKind(states, actions), names, simulator.harmful)
    valid = np.array(ranges or [_ANY_VALUE] * len(names)).reshape(-1, 2).T
    return Kind(dynamics, valid, Recipe(valid[None]) if ranges or not names else None)


def _numbered(node: Node) -> Node:
    return replace(node, value=dict(enumerate(node.value))) if node.is_list else node


def _read_states(node: Node, simulator: ArmSimulator) -> FiniteStates | BoxStates:
    entries = node.items('{"low": 0, "high": 1} for rewards, or {"level": (0, 1)} for a range')
    if not any(entry.is_list for entry in entries.values()):
        return spaces.read_states(node, bool(simulator.ordinal))
    if type(simulator).reward is ArmSimulator.reward:
        raise node.error("these states are continuous. Add a method `reward(self, states)`.")
    return spaces.read_box(node)


def _read_parameters(node: Node) -> tuple[list[str], list[tuple[float, float]]]:
    if node.is_mapping:
        entries = node.items()
        return list(entries), [read_interval(entry) for entry in entries.values()]
    names = [each.name() for each in node.elements('["effect"], or {"effect": (0, 1)}')]
    if len(set(names)) < len(names):
        raise node.error("a name is given twice. Keep one.")
    return names, []
