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
from rrdpo.common.arrays import Ints
from rrdpo.common.records import Record
from rrdpo.common.text import read_bytes
from rrdpo.history.ids import look_up
from rrdpo.history.tables import MISSING
from rrdpo.problem.files.history import PERSONAL_FILES, beside, members_in

PEOPLE_FORMAT = 1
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
        if since_column(action) not in self.frame.columns:
            return np.full(len(ids), MISSING)
        since = self.frame.get_column(since_column(action)).fill_null(MISSING).to_numpy()
        return np.append(since, MISSING)[self.rows_of(ids)]


def forget(place: str | os.PathLike[str], ids: Sequence[str]) -> list[Path]:
    """Remove people from the files in a plan's folder, or beside a problem file.

    Returns the files that were changed.
    """
    place, wanted, changed = Path(place), pl.Series(ids, dtype=pl.String), []
    for key, name in PERSONAL_FILES.items():
        path = place / name if place.is_dir() else beside(place, key)
        if path.is_file() and (content := _REMOVERS[key](read_bytes(path), wanted, str(path))):
            records.write_atomically(path, content)
            changed.append(path)
    return changed


def document_without(document: Record, ids: Sequence[str]) -> Record:
    """A problem's document without some people. It is the same object if it holds none of them."""
    history, wanted, changed = document.get("history", {}), pl.Series(ids, dtype=pl.String), {}
    for key, name in PERSONAL_FILES.items():
        held = bytes(history.get(key, b""))
        if held and (content := _REMOVERS[key](held, wanted, name)) is not None:
            changed[key] = np.frombuffer(content, np.uint8)
    return document | {"history": history | changed} if changed else document


def _without_records(data: bytes, ids: pl.Series, source: str) -> bytes | None:
    people = PersonRecords.from_bytes(data, source)
    gone = np.isin(np.arange(len(people.frame)), people.rows_of(ids))
    return PersonRecords(people.frame.filter(~gone)).to_bytes() if gone.any() else None


def _without_members(data: bytes, ids: pl.Series, source: str) -> bytes | None:
    stored = members_in(data, source)
    everyone = pl.Series(
        [who for ids in stored["members"].values() for who in ids], dtype=pl.String
    )
    rows = PersonRecords(everyone.to_frame(_ID)).rows_of(ids)
    if not (gone := set(everyone.gather(rows[rows != MISSING]))):
        return None
    for members in stored["members"].values():
        members[:] = [who for who in members if who not in gone]
    return json.dumps(stored, ensure_ascii=False).encode()


_REMOVERS = {"members": _without_members, "people": _without_records}
