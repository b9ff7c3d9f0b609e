"""A fit as a problem file that people can read and edit."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import yaml

from rrdpo.common.errors import InputError
from rrdpo.common.text import printable
from rrdpo.common.yaml_reader import MAX_BYTES
from rrdpo.history.fit import Fit
from rrdpo.problem.files.history import MEMBERS_FORMAT
from rrdpo.problem.files.intervals import REST
from rrdpo.problem.files.reader import PROBLEM_FORMAT
from rrdpo.problem.files.spaces import SOLE_RESOURCE

_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


def problem_files(fit: Fit, path: Path) -> dict[Path, bytes]:
    """The files to write, in order: the members of any clusters, and then the problem."""
    members = path.with_suffix(".members.json") if fit.clustered else None
    text = ("\n".join(_lines(fit, members)) + "\n").encode()
    if len(text) > MAX_BYTES:
        raise InputError(
            f"{len(fit.names):,} groups make a problem file too large to read. Choose coarser "
            "--group columns, or fewer --clusters."
        )
    return ({members: _members(fit)} if members else {}) | {path: text}


def _members(fit: Fit) -> bytes:
    ids = {
        name: fit.history.ids.filter(fit.group_of == group).to_list()
        for group, name in enumerate(fit.names)
    }
    return json.dumps({"format": MEMBERS_FORMAT, "members": ids}, ensure_ascii=False).encode()


def _lines(fit: Fit, members: Path | None) -> Iterator[str]:
    programme, reading, step = fit.programme, fit.reading, fit.pairs.step
    states, actions, budget = programme.states, programme.actions, programme.budget
    length = f"a step of {step} in {printable(reading.time)}" if step else "one visit"
    yield f"# Written by `rrdpo fit`, and yours to edit. A round is {length}."
    yield f"# The intervals of each row hold together with {100 * fit.confidence:g}% confidence."
    yield f"format: {PROBLEM_FORMAT}"
    yield "domain: tabular"
    yield f"states: {_mapping(states.names, map(_number, states.rewards))}  # name: reward"
    costs = (_amounts(budget, cost) if any(cost) else "0" for cost in actions.costs)
    yield f"actions: {_mapping(actions.names, costs)}  # name: cost"
    yield f"budget: {_amounts(budget, budget.values())}  # for each round"
    yield f"horizon: {programme.horizon}"
    yield f"discount: {_number(programme.discount)}"
    yield "history:  # how `rrdpo act` reads a states file"
    yield from (f"  {key}: {_name(getattr(reading, key))}" for key in ("id", "state", "action"))
    if reading.groups:
        yield f"  groups: [{', '.join(map(_name, reading.groups))}]"
    if members:
        yield f"  members: {_name(members.name)}"
    yield "arms:"
    for group, size in enumerate(fit.sizes):
        yield f"  - name: {_name(fit.names[group])}"
        if reading.groups:
            yield f"    where: {_mapping(reading.groups, map(_name, fit.keys[group]))}"
        yield f"    count: {size}"
        if (last := fit.last_states[group]).any():
            shares = [_number(share) for share in np.floor(last / last.sum() * 1e4) / 1e4]
            shares[last.argmax()] = REST
            yield f"    start: {_mapping(states.names, shares)}  # as last seen"
        yield "    transitions:"
        for state, name in enumerate(states.names):
            yield f"      {_name(name)}:"
            for action, action_name in enumerate(actions.names):
                yield f"        {_name(action_name)}: {_row(fit, (group, state, action))}"


def _row(fit: Fit, row: tuple[int, int, int]) -> str:
    states = fit.programme.states
    ends = zip(fit.lower[row], fit.upper[row], strict=True)
    entries = [f"[{_number(low)}, {_number(high)}]" for low, high in ends]
    if len(entries) <= 2:
        entries[int(np.argmin(states.rewards))] = REST
    seen = (f"{n} to {printable(to)}" for n, to in zip(fit.counts[row], states.names, strict=True))
    note = f"seen: {', '.join(seen)}" if fit.counts[row].any() else "never seen"
    return f"{_mapping(states.names, entries)}  # {note}"


def _amounts(budget: dict[str, float], amounts: Iterable[float]) -> str:
    numbers = [_number(amount) for amount in amounts]
    return numbers[0] if list(budget) == [SOLE_RESOURCE] else _mapping(budget, numbers)


def _mapping(names: Iterable[str], values: Iterable[str]) -> str:
    pairs = zip(names, values, strict=True)
    return "{" + ", ".join(f"{_name(name)}: {value}" for name, value in pairs) + "}"


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _name(text: str) -> str:
    """Bare where any YAML reader would take it for the same text, and otherwise in quotes."""
    if re.fullmatch(r"[^\W\d_]([\w .+-]*\w)?", text) and text.lower() not in _YAML_WORDS:
        return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).strip()
