"""The `history` block that `rrdpo fit` writes: how to read a table, and the files of people."""

import json
from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from rrdpo.common import records
from rrdpo.common.arrays import Array
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import closest, decode, quoted, read_bytes
from rrdpo.problem.model import Group

MEMBERS_FORMAT = 1
PERSONAL_FILES = {"members": "members.json", "people": "people.parquet"}
"""The keys whose files hold people's ids, and those files' names in a plan's folder.

A document holds each file's bytes as an array, which is empty if the file was withheld.
"""
_FILES = {**PERSONAL_FILES, "model": "model.json"}  # The person model names nobody.

_COLUMNS, _COLUMN_LISTS = ("id", "state", "action"), ("groups", "available", "unavailable")


def beside(problem: Path, key: str) -> Path:
    """Where `fit` puts the file for one of the block's keys."""
    return problem.with_suffix(f".{_FILES[key]}")


def read_history(node: Node, arms: Node, groups: Sequence[Group], folder: Path | None) -> Record:
    """The block as a document holds it, with each file's bytes in place of its name."""
    fields = node.fields((*_COLUMNS, *_COLUMN_LISTS, "cuts", "rounds", *_FILES))
    history: Record = {}
    for key in (key for key in (*_COLUMNS, *_COLUMN_LISTS) if key in fields):
        several = key in _COLUMN_LISTS or (key == "id" and fields[key].is_list)
        history[key] = _read_columns(fields[key]) if several else fields[key].name()
    if history.get("id") == []:
        raise fields["id"].unexpected("the name of a column")
    if columns := history.get("groups"):
        _check_keys(arms, columns, clustered="members" in fields or "model" in fields)
    if "cuts" in fields:
        history["cuts"] = _read_cuts(fields["cuts"], groups)
    if "rounds" in fields:
        history["rounds"] = fields["rounds"].whole(1)
    for key in (key for key in _FILES if key in fields):
        history[key] = _read_file(fields[key], folder)
    if "members" in fields and not isinstance(fields["members"].value, np.ndarray):
        _check_members(fields["members"], bytes(history["members"]), groups)
    return history


def members_in(data: bytes, source: str) -> Record:
    """A members file, checked. Its key `members` has the ids in each group, by the group's name."""
    try:
        stored: Record = json.loads(decode(data, source))
        records.check_format(stored, MEMBERS_FORMAT, source)
        lists = stored["members"].values()
        ids = list(chain.from_iterable(lists))
        if {*map(type, lists)} != {list} or {*map(type, ids)} - {str} or len({*ids}) < len(ids):
            raise records.damaged(source, "it needs lists of ids in quotes, with no id twice")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise records.damaged(source, error) from error
    return stored


def _read_columns(node: Node) -> list[str]:
    return [column.name() for column in node.elements("[district]")]


def _read_cuts(node: Node, groups: Sequence[Group]) -> list[float]:
    cuts = [cut.number() for cut in node.elements("[120, 140]")]
    states = {group.dynamics.kind.states.names for group in groups}
    if len(states) > 1 or len(cuts) >= len(*states) or any(a >= b for a, b in pairwise(cuts)):
        raise node.error(
            "cuts must rise, and be fewer than the states, which all arms must share. Correct "
            "them, or fit again."
        )
    return cuts


def _check_keys(arms: Node, columns: Sequence[str], clustered: bool) -> None:
    seen = set()
    for arm in arms.elements("the arms that `rrdpo fit` wrote"):
        where = {key.lower(): value for key, value in arm.items().items()}.get("where")
        if where is None:
            raise arm.error(
                "`history` has groups, so each arm must say who is in it. "
                f"Add `where: {{{columns[0]}: ...}}`."
            )
        values = where.fields(columns, required=columns, what="column")
        key = tuple(values[column].name() for column in columns)
        if key in seen and not clustered:
            raise where.error("an earlier arm has the same `where`. Change one, or merge the two.")
        seen.add(key)


def _read_file(node: Node, folder: Path | None) -> Array:
    if isinstance(node.value, np.ndarray):
        return node.value
    if folder is None:
        raise node.error("only a problem file can name another file. Use `load_problem`.")
    path = folder / node.name()
    if not path.is_file():
        raise node.error(f"there is no file {path}. Keep it beside the problem, or fit again.")
    return np.frombuffer(read_bytes(path), np.uint8)


def _check_members(node: Node, data: bytes, groups: Sequence[Group]) -> None:
    names = [group.name for group in groups]
    for name in members_in(data, node.name())["members"].keys() - set(names):
        raise node.error(
            f"{node.name()} lists the members of {quoted(name)}, and no arm has that name. "
            f"Rename it there too. {closest(name, names)}"
        )
