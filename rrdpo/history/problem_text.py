"""A fit as a problem file that people can read and edit, and the files that go beside it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from rrdpo.common.errors import InputError
from rrdpo.common.text import printable
from rrdpo.common.yaml_reader import MAX_BYTES
from rrdpo.history.fit import Fit
from rrdpo.history.grouping.shares import arms_of_share
from rrdpo.history.person_records import PersonRecords
from rrdpo.problem.files.history import MEMBERS_FORMAT, beside
from rrdpo.problem.files.intervals import REST
from rrdpo.problem.files.spaces import SOLE_RESOURCE

_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_START_DECIMALS = 4  # rounded down, so that `rest` is never negative


@dataclass(frozen=True)
class ProblemText:
    """A problem file, but for the lines that name its attachments, which depend on its own name."""

    head: str  # up to the end of the `history` block
    tail: str
    attachments: Mapping[str, bytes]  # by their keys in that block

    @classmethod
    def of(cls, fit: Fit) -> "ProblemText":
        attachments = _attachments(fit)
        head, tail = ("".join(f"{line}\n" for line in part) for part in (_head(fit), _arms(fit)))
        if len((head + tail).encode()) > MAX_BYTES:
            raise InputError(
                f"{len(fit.names):,} groups make a problem file too large to read. Choose coarser "
                "--group columns, or fewer --clusters."
            )
        return cls(head, tail, attachments)

    def files(self, path: Path) -> dict[Path, bytes]:
        """The files to write, in order: the attachments, and then the problem."""
        places = {key: beside(path, key) for key in self.attachments}
        names = "".join(f"  {key}: {_name(place.name)}\n" for key, place in places.items())
        attached = {places[key]: content for key, content in self.attachments.items()}
        return attached | {path: (self.head + names + self.tail).encode()}


def _attachments(fit: Fit) -> dict[str, bytes]:
    attachments, ids = {}, fit.history.ids
    if fit.clustered:
        members = {
            name: ids.filter(fit.group_of == g).to_list() for g, name in enumerate(fit.names)
        }
        stored = {"format": MEMBERS_FORMAT, "members": members}
        attachments["members"] = json.dumps(stored, ensure_ascii=False).encode()
    if fit.person_columns:
        attachments["people"] = PersonRecords.from_columns(ids, fit.person_columns).to_bytes()
    if fit.person_model:
        attachments["model"] = fit.person_model.to_bytes()
    return attachments


def _head(fit: Fit) -> Iterator[str]:
    programme, reading, step = fit.programme, fit.reading, fit.transitions.step
    states, actions, budget = programme.states, programme.actions, programme.budget
    rules = list(_rules(fit))
    length = f"a step of {step} in {printable(reading.time)}" if step else "one visit"
    yield f"# Written by `rrdpo fit`, and yours to edit. A round is {length}."
    yield f"# The intervals of each row hold together with {100 * fit.confidence:g}% confidence."
    if fit.person_model:
        yield "# Groups come from the person model. Its counts are adjusted: see docs/people.md."
    yield f"format: {_format(fit, bool(rules))}"
    yield "domain: tabular"
    yield f"states: {_mapping(states.names, map(_number, states.rewards))}  # name: reward"
    costs = (_amounts(budget, cost) if any(cost) else "0" for cost in actions.costs)
    yield f"actions: {_mapping(actions.names, costs)}  # name: cost"
    yield f"budget: {_amounts(budget, budget.values())}  # for each round"
    yield f"horizon: {programme.horizon}"
    yield f"discount: {_number(programme.discount)}"
    if programme.ongoing:
        yield "ongoing: true  # every round looks a whole horizon ahead"
    if rules:
        yield from ("rules:", *rules)
    yield from ("history:  # how `rrdpo act` reads a states file", *_how_to_read(fit))


def _format(fit: Fit, has_rules: bool) -> int:
    """The lowest that holds the problem, so that an earlier release opens all that it can."""
    reading = fit.reading
    new_columns = len(reading.id_columns) > 1 or reading.availability.columns or reading.cuts
    personal = fit.clustered or fit.person_columns
    continuing = fit.programme.ongoing or fit.history.last_round
    return 2 if has_rules or continuing or new_columns or personal else 1


def _rules(fit: Fit) -> Iterator[str]:
    programme = fit.programme
    for key, rounds in (("cooldown", programme.cooldown), ("limit", programme.limit)):
        if rounds:
            yield f"  {key}: {_mapping(rounds, map(str, rounds.values()))}"
    if fit.forbidden.any():
        yield "  forbidden:  # state: actions"
    for state, name in enumerate(programme.states.names):
        barred = [programme.actions.names[at] for at in np.flatnonzero(fit.forbidden[state])]
        untried = [each for each in barred if each not in programme.forbidden.get(name, ())]
        note = f"  # the history says too little of {', '.join(map(printable, untried))} here"
        note = "  # a final state" if fit.final[state] else note * bool(untried)
        if barred:
            yield f"    {_name(name)}: {_list(barred)}{note}"
    if programme.min_share:
        yield "  min_share:  # of each round's budget"
    for group, share in programme.min_share.items():
        arms = arms_of_share(group, fit.names, fit.keys, fit.reading.groups)
        several = f"{{share: {_number(share)}, arms: {_list(arms)}}}"
        yield f"    {_name(group)}: {_number(share) if arms == [group] else several}"


def _how_to_read(fit: Fit) -> Iterator[str]:
    reading, ids = fit.reading, fit.reading.id_columns
    yield f"  id: {_list(ids) if len(ids) > 1 else _name(ids[0])}"
    yield f"  state: {_name(reading.state)}"
    yield f"  action: {_name(reading.action)}"
    lists = {
        "groups": reading.groups,
        "available": reading.availability.available,
        "unavailable": reading.availability.unavailable,
    }
    yield from (f"  {key}: {_list(columns)}" for key, columns in lists.items() if columns)
    if reading.cuts:
        yield f"  cuts: [{', '.join(map(_number, reading.cuts))}]  # where the next state begins"
    if last := fit.history.last_round:
        yield f"  rounds: {last}  # the last of a deployment's; `act --take-over` carries them on"


def _arms(fit: Fit) -> Iterator[str]:
    states, actions = fit.programme.states.names, fit.programme.actions.names
    yield "arms:"
    for group, size in enumerate(fit.sizes):
        yield f"  - name: {_name(fit.names[group])}"
        if columns := fit.reading.groups:
            yield f"    where: {_mapping(columns, map(_name, fit.keys[group]))}"
        yield f"    count: {size}"
        if (start := fit.start[group]).any():
            scale = 10.0**_START_DECIMALS
            shares = [_number(share) for share in np.floor(start * scale) / scale]
            shares[start.argmax()] = REST
            yield f"    start: {_mapping(states, shares)}  # as last seen"
        yield "    transitions:"
        for state, name in enumerate(states):
            yield f"      {_name(name)}:"
            for action, action_name in enumerate(actions):
                yield f"        {_name(action_name)}: {_row(fit, group, state, action)}"


def _row(fit: Fit, group: int, state: int, action: int) -> str:
    states, row = fit.programme.states, (group, state, action)
    if fit.final[state]:
        return f"{{{_name(states.names[state])}: 1}}  # a final state"
    ends = zip(fit.lower[row], fit.upper[row], strict=True)
    entries = [f"[{_number(low)}, {_number(high)}]" for low, high in ends]
    if len(entries) <= 2:
        entries[int(np.argmin(states.rewards))] = REST
    seen = (f"{n} to {printable(to)}" for n, to in zip(fit.counts[row], states.names, strict=True))
    note = f"seen: {', '.join(seen)}" if fit.counts[row].any() else "never seen"
    return f"{_mapping(states.names, entries)}  # {note}"


def _list(names: Iterable[str]) -> str:
    return f"[{', '.join(map(_name, names))}]"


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
