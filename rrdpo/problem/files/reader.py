"""From a problem file, or a mapping with the same keys, to a checked `Problem`."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rrdpo.common.arrays import Floats, stream
from rrdpo.common.document import Node
from rrdpo.common.paths import local_path
from rrdpo.common.text import quoted
from rrdpo.common.yaml_reader import read_yaml
from rrdpo.problem.checker import try_out
from rrdpo.problem.files.history import read_history
from rrdpo.problem.files.intervals import read_start
from rrdpo.problem.files.kind_registry import KIND_KEYS, KindRegistry
from rrdpo.problem.files.kinds import Fields, Kind
from rrdpo.problem.files.limits import MAX_ARMS, MAX_GROUPS, MAX_HORIZON
from rrdpo.problem.files.rules import read_action_rewards, read_rules
from rrdpo.problem.files.simulators import Simulators
from rrdpo.problem.files.spaces import read_budget
from rrdpo.problem.model import Group, Problem
from rrdpo.problem.spaces import FiniteStates

_log = logging.getLogger(__name__)

PROBLEM_FORMAT = 2
DEFAULT_HORIZON, DEFAULT_DISCOUNT = 10, 0.9  # those of the paper's experiments

_DRAWING_KEYS = ("seed", "count", "known")
PROBLEM_KEYS = (
    *KIND_KEYS,
    *("budget", "horizon", "discount", "arms", "start", "uncertainty", "ongoing"),
    *("rules", "action_rewards"),
    *_DRAWING_KEYS,
    *("history", "format", "code"),
)
_ARM_KEYS = (
    *("name", "count", "start", "intervals", "transitions", "action_rewards"),
    *(*KIND_KEYS, "where"),
)


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file. A simulator that it names is imported.

    Args:
        path: A YAML file, as docs/problem-format.md describes.

    Returns:
        The problem.

    Raises:
        InputError: If the file cannot be read or has a fault. It gives the line and a remedy.
    """
    file = local_path(path, "the problem file")
    return _read(read_yaml(file), file.parent, Simulators(file.parent, allow_import=True))


def build_problem(document: Mapping[str, Any], *, allow_import: bool = True) -> Problem:
    """Build and check a problem from a mapping with the keys of a problem file.

    Args:
        document: The keys, such as another problem's `document`. Its `domain` may be an
            `ArmSimulator`, or a subclass of it.
        allow_import: Whether `domain` may name code to import. Turn it off for a document that
            comes from someone else.

    Returns:
        The problem.

    Raises:
        InputError: If the document has a fault. It gives the key and a remedy.
    """
    simulators = Simulators(Path(), allow_import)
    named = simulators.with_names(document)
    if isinstance(named, Mapping) and isinstance(named.get("arms"), list | tuple):
        named = {**named, "arms": [simulators.with_names(arm) for arm in named["arms"]]}
    return _read(Node(named, "the problem"), None, simulators)


def _read(root: Node, folder: Path | None, simulators: Simulators) -> Problem:
    if "format" in (entries := root.items("the keys domain, budget and arms")):
        version = entries["format"]
        if version.whole(1) > PROBLEM_FORMAT:
            raise version.error(f"this rrdpo reads up to format {PROBLEM_FORMAT}. Upgrade rrdpo.")
    top = root.fields(PROBLEM_KEYS, required=("budget", "arms"))
    budget = read_budget(top["budget"])
    horizon = top["horizon"].whole(1, MAX_HORIZON) if "horizon" in top else DEFAULT_HORIZON
    discount = top["discount"].number(0, 1) if "discount" in top else DEFAULT_DISCOUNT
    arms = top["arms"]
    kinds = KindRegistry(top, tuple(budget), _count_groups(arms), simulators)
    entries_of_arms: list[Fields] = (
        [arm.fields(_ARM_KEYS) for arm in arms.elements()] if arms.is_list else []
    )
    groups = (
        _listed_groups(top, entries_of_arms, kinds) if arms.is_list else _drawn_groups(top, kinds)
    )
    if (people := sum(group.count for group in groups)) > MAX_ARMS:
        raise arms.error(f"there are {people:,} arms in all. Give at most {MAX_ARMS:,}.")
    problem = Problem.of(groups, budget, horizon, discount)
    try_out(problem)
    own = [fields.get("action_rewards") for fields in entries_of_arms]
    layout = read_action_rewards(top.get("action_rewards"), own, problem.layout)
    if "rules" in top:
        layout = read_rules(top["rules"], layout)
    document = {key: node.plain() for key, node in top.items()}
    if "ongoing" in top:
        document["ongoing"] = top["ongoing"].flag()
    if "history" in top:
        document["history"] = read_history(top["history"], arms, groups, folder)
    if digests := sorted(simulators.digests):
        if document.get("code", digests) != digests:
            _log.warning("The simulator's code has changed since this problem was first built.")
        document["code"] = digests
    return replace(problem.with_layout(layout), document=document)


def _count_groups(arms: Node) -> int:
    if arms.is_mapping or (arms.is_list and not len(arms.value)):
        raise arms.error("give a list of arms, each beginning with `- `, or a number to draw.")
    groups = len(arms.value) if arms.is_list else arms.whole(1)
    if groups > MAX_GROUPS:
        raise arms.error(
            f"there are {groups:,} entries, and the limit is {MAX_GROUPS:,}. Gather arms that are "
            "alike into groups with `count`."
        )
    return groups


def _listed_groups(top: Fields, entries: list[Fields], kinds: KindRegistry) -> list[Group]:
    for key in _DRAWING_KEYS:
        if key in top:
            raise top[key].error(
                f"`{key}` is for drawn arms, and these are listed. Remove it here."
            )
    groups: dict[str, Group] = {}
    for number, (arm, fields) in enumerate(zip(top["arms"].elements(), entries, strict=True), 1):
        name = fields["name"].name() if "name" in fields else f"arm-{number}"
        if name in groups:
            raise arm.error(f"an earlier arm is named {quoted(name)} too. Rename one of them.")
        kind = kinds.kind_of(arm, fields)
        for key in {"intervals", "transitions"} & fields.keys() - {kind.key}:
            raise fields[key].error(f"this arm's domain takes `{kind.key}` instead. Give those.")
        if kind.key not in fields and kind.dynamics.parameters:
            raise arm.error(f"this arm has no `{kind.key}`. Add them.")
        ends = kind.read(fields.get(kind.key, replace(arm, value={})))
        groups[name] = _group(name, kind, ends, {**top, **fields})
    return list(groups.values())


def _drawn_groups(top: Fields, kinds: KindRegistry) -> list[Group]:
    kind = kinds.kind_of(top["arms"], {})
    if kind.recipe is None:
        raise top["arms"].error("this domain has no ranges to draw arms from. List the arms.")
    rng = stream(top["seed"].whole() if "seed" in top else 0, "instance")
    drawn = kind.recipe.draw(top["arms"].whole(), "known" in top and top["known"].flag(), rng)
    return [_group(f"arm-{number}", kind, ends, top) for number, ends in enumerate(drawn, 1)]


def _group(name: str, kind: Kind, ends: Floats, fields: Fields) -> Group:
    if "uncertainty" in fields and (multiplier := fields["uncertainty"].number(0, 100)) != 1:
        middle = kind.dynamics.middle(*ends)
        ends = np.clip(middle + multiplier * (ends - middle), *kind.valid)
    start, states = None, kind.dynamics.kind.states
    if "start" in fields:
        if not isinstance(states, FiniteStates):
            raise fields["start"].error(
                "continuous states begin where the simulator's `start` says. Remove this."
            )
        start = read_start(fields["start"], states.names)
    count = fields["count"].whole(1, MAX_ARMS) if "count" in fields else 1
    return Group(name, kind.dynamics, ends[0], ends[1], count, start)
