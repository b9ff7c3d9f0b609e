"""What is kept of each person between `fit` and `act`, and how to remove someone from it.

It lies in files of its own, beside the problem and beside the plan. They can be edited or
withheld without changing the plan.
"""

import io
import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from rrdpo.common import records
from rrdpo.common.arrays import Array, Bools, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import fold, read_bytes
from rrdpo.common.yaml_reader import read_yaml
from rrdpo.history.tables import MISSING
from rrdpo.history.tables.ids import look_up
from rrdpo.problem.files.history import PERSONAL_FILES, members_in

PEOPLE_FORMAT = 1
UNAVAILABLE_COLUMN = "unavailable when last seen"
FINAL_COLUMN = "in a final state when last seen"
_ID, _FORMAT_KEY = "id", "rrdpo.format"

_log = logging.getLogger(__name__)


def since_column(action: str) -> str:
    return f"rounds since {action}"


@dataclass(frozen=True, eq=False)
class PersonRecords:
    """A column `id`, and a row for each person of whom something is kept."""

    frame: pl.DataFrame

    @classmethod
    def of(cls, document: Record) -> "PersonRecords | None":
        """From the `document` of a problem or a plan, if it carries any."""
        stored = document.get("history", {}).get("people")
        if stored is None:
            return None
        if not len(stored):
            _log.warning(
                "the plan's folder has no %s, so this list takes no account of what people got or "
                "did in the history. Put it back, or solve again.",
                PERSONAL_FILES["people"],
            )
            return None
        return cls.from_bytes(bytes(stored), PERSONAL_FILES["people"])

    @classmethod
    def if_kept(cls, document: Record) -> "PersonRecords | None":
        """As `of`, with no warning if the file was withheld."""
        return cls.of(document) if len(document.get("history", {}).get("people", ())) else None

    @classmethod
    def from_columns(cls, ids: pl.Series, columns: Mapping[str, pl.Series]) -> "PersonRecords":
        frame = pl.DataFrame({_ID: ids, **columns})
        return cls(frame.filter(pl.any_horizontal(pl.exclude(_ID).is_not_null())))

    @classmethod
    def from_bytes(cls, data: bytes, source: str) -> "PersonRecords":
        try:
            version = pl.read_parquet_metadata(io.BytesIO(data)).get(_FORMAT_KEY, "")
            frame = pl.read_parquet(data)
        except (pl.exceptions.PolarsError, OSError) as error:
            raise records.damaged(source, error) from error
        stated = {"format": int(version)} if version.isdigit() else {}
        records.check_format(stated, PEOPLE_FORMAT, source)
        return cls(frame)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        self.frame.rechunk().write_parquet(buffer, metadata={_FORMAT_KEY: str(PEOPLE_FORMAT)})
        return buffer.getvalue()

    def rows_of(self, ids: pl.Series) -> Ints:
        """Each id's row in `frame`, or `MISSING`."""
        if self.frame.is_empty():
            return np.full(len(ids), MISSING)
        return look_up(ids, self.frame[_ID], np.arange(len(self.frame)))

    def rounds_since(self, ids: pl.Series, action: str) -> Ints:
        """Rounds from each person's last `action` to the plan's first round, or `MISSING`.

        1 is the round just before. Only actions that had a cool-down in `fit` are kept.
        """
        return self._values(ids, since_column(action), MISSING)

    def were_unavailable(self, ids: pl.Series) -> Bools:
        """In their last row of the history."""
        return self._values(ids, UNAVAILABLE_COLUMN, False)

    def had_ended(self, ids: pl.Series) -> Bools:
        """Whether their last state in the history is final."""
        return self._values(ids, FINAL_COLUMN, False)

    def _values(self, ids: pl.Series, column: str, default: int) -> Array:
        """`default` stands for a missing column, row or value."""
        if column not in self.frame.columns:
            return np.full(len(ids), default)
        values = self.frame.get_column(column).fill_null(default).to_numpy()
        return np.append(values, default)[self.rows_of(ids)]


def files_of(place: Path) -> dict[str, Path]:
    """The personal files in a plan's folder, or those that a problem file names, by their keys."""
    if place.is_dir():
        return {key: place / name for key, name in PERSONAL_FILES.items()}
    node = read_yaml(place)
    keys = {fold(key): value for key, value in node.items().items()} if node.is_mapping else {}
    if "domain" not in keys:
        raise InputError(f"{place} is no problem file. Edit your own files yourself.")
    named = keys["history"].items() if "history" in keys else {}
    return {
        fold(key): place.parent / value.name()
        for key, value in named.items()
        if fold(key) in PERSONAL_FILES
    }


def forget(place: str | os.PathLike[str], ids: Sequence[str]) -> dict[Path, list[str]]:
    """Remove people from the files of `files_of`. Gives those of `ids` that each file held."""
    wanted, changed = pl.Series(ids, dtype=pl.String), {}
    for key, path in files_of(Path(place)).items():
        if path.is_file():
            content, found = _REMOVERS[key](read_bytes(path), wanted, str(path))
            if found:
                records.write_atomically(path, content)
                changed[path] = found
    return changed


def document_without(document: Record, ids: Sequence[str]) -> tuple[Record, list[str]]:
    """A problem's document without some people, and those of `ids` that it held."""
    history, wanted, held = dict(document.get("history", {})), pl.Series(ids, dtype=pl.String), []
    for key, name in PERSONAL_FILES.items():
        if data := bytes(history.get(key, b"")):
            content, found = _REMOVERS[key](data, wanted, name)
            history[key] = np.frombuffer(content, np.uint8) if found else history[key]
            held += found
    return (document | {"history": history} if held else document), list(dict.fromkeys(held))


def _without_records(data: bytes, ids: pl.Series, source: str) -> tuple[bytes, list[str]]:
    people = PersonRecords.from_bytes(data, source)
    rows = people.rows_of(ids)
    kept = people.frame.filter(~np.isin(np.arange(len(people.frame)), rows))
    return PersonRecords(kept).to_bytes(), ids.filter(rows != MISSING).to_list()


def _without_members(data: bytes, ids: pl.Series, source: str) -> tuple[bytes, list[str]]:
    stored = members_in(data, source)
    everyone = pl.Series(
        [who for ids in stored["members"].values() for who in ids], dtype=pl.String
    )
    rows = PersonRecords(everyone.to_frame(_ID)).rows_of(ids)
    gone = set(everyone.gather(rows[rows != MISSING]))
    for members in stored["members"].values():
        members[:] = [who for who in members if who not in gone]
    return json.dumps(stored, ensure_ascii=False).encode(), ids.filter(rows != MISSING).to_list()


_REMOVERS = {"members": _without_members, "people": _without_records}
