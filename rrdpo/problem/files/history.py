"""The `history` block that `rrdpo fit` writes: column names, and who is in which cluster."""

import json
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from rrdpo.common import records
from rrdpo.common.arrays import Array
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import closest, quoted, read_text

MEMBERS_FORMAT = 1
_COLUMNS = ("id", "state", "action")


def read_history(node: Node, arms: Node, names: Sequence[str], folder: Path | None) -> Record:
    """The block as a document holds it, with the members file's bytes in place of its name."""
    fields = node.fields((*_COLUMNS, "groups", "members"))
    history: Record = {key: fields[key].name() for key in _COLUMNS if key in fields}
    if "groups" in fields:
        history["groups"] = [column.name() for column in fields["groups"].elements("[district]")]
    if columns := history.get("groups"):
        _check_keys(arms, columns, clustered="members" in fields)
    if "members" in fields:
        history["members"] = _read_members(fields["members"], names, folder)
    return history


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


def _read_members(node: Node, names: Sequence[str], folder: Path | None) -> Array:
    if isinstance(node.value, np.ndarray):
        return node.value
    if folder is None:
        raise node.error("only a problem file can name a members file. Use `load_problem`.")
    path = folder / node.name()
    if not path.is_file():
        raise node.error(f"there is no file {path}. Keep it beside the problem, or fit again.")
    text = read_text(path)
    try:
        stored = json.loads(text)
        records.check_format(stored, MEMBERS_FORMAT, str(path))
        lists = stored["members"].values()
        ids = list(chain.from_iterable(lists))
        if {*map(type, lists)} != {list} or {*map(type, ids)} != {str} or len({*ids}) < len(ids):
            raise records.damaged(str(path), "it needs lists of ids in quotes, with no id twice")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise records.damaged(str(path), error) from error
    for name in stored["members"].keys() - set(names):
        raise node.error(
            f"{path} lists the members of {quoted(name)}, and no arm has that name. "
            f"Rename it there too. {closest(name, names)}"
        )
    return np.frombuffer(text.encode(), np.uint8)
