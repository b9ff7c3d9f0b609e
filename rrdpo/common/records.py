"""Stored data: JSON with plain arrays beside it, written atomically. Never a pickle."""

import io
import json
import os
import time
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rrdpo.common.arrays import Array
from rrdpo.common.errors import InputError, RRDPOError

Record = dict[str, Any]
"""JSON values, with NumPy arrays allowed at any depth."""

_ARRAY_MARK = "$array"
_MOST_DEFLATED = 2**24  # bytes. Larger arrays are people's numbers, which shrink little and slowly.
_UNIX = 3  # A zip entry names the system that made it.

# Windows replaces no file that is open, and a virus scanner holds a new one for a moment.
_REPLACE_PAUSES = (0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()


def encode(record: Record) -> tuple[bytes, bytes]:
    """A record as (JSON text, ``.npz`` archive). Equal records give equal bytes."""
    arrays: list[Array] = []

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        arrays.append(value)
        return {_ARRAY_MARK: [len(arrays) - 1]}

    text = json.dumps(record, default=set_aside, indent=1, ensure_ascii=False, allow_nan=False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, array in enumerate(arrays):
            # An explicit entry has a fixed date, where `np.savez` may stamp the clock's.
            entry = zipfile.ZipInfo(f"{number}.npy")
            entry.create_system = _UNIX  # Or the same plan would have another digest on Windows.
            member = io.BytesIO()
            np.lib.format.write_array(member, array, allow_pickle=False)
            method = zipfile.ZIP_STORED if array.nbytes > _MOST_DEFLATED else zipfile.ZIP_DEFLATED
            archive.writestr(entry, member.getvalue(), method, compresslevel=1)
    return text.encode() + b"\n", buffer.getvalue()


def decode(text: bytes, archive: bytes, source: str) -> Record:
    """The inverse of `encode`. `source` names the data in the error for a damaged file."""
    try:
        with np.load(io.BytesIO(archive), allow_pickle=False) as arrays:

            def restore(value: dict[str, Any]) -> object:
                match value:
                    case {"$array": [int(number)]} if len(value) == 1:
                        return arrays[str(number)]
                return value

            record = json.loads(text, object_hook=restore)
    except (ValueError, KeyError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(source, error) from error
    if not isinstance(record, dict):
        raise damaged(source, "it holds no JSON object")
    return record


def damaged(source: str, cause: object) -> InputError:
    return InputError(f"{source} is damaged ({cause}). Restore it from a copy, or make it again.")


def check_format(record: Record, newest: int, source: str) -> None:
    """Refuse a stored format that this release does not know."""
    version = record.get("format")
    if not isinstance(version, int) or version < 1:
        raise damaged(source, "it has no format version")
    if version > newest:
        raise InputError(
            f"{source} has format {version}, and this rrdpo reads up to {newest}. Upgrade rrdpo."
        )


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, even after a crash or on a full disk."""
    write_together({path: content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write files atomically, and replace none of them until all are on the disk."""
    partials = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in files}
    begun = []
    try:
        try:
            for path, content in files.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                begun.append(partials[path])
                with partials[path].open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            for path in files:
                _replace(partials[path], path)
        finally:
            for partial in begun:
                partial.unlink(missing_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        blocker = next((each for each in path.parents if each.is_file()), path.parent)
        raise RRDPOError(
            f"cannot write {path}: {blocker} is not a folder. Choose another place."
        ) from error
    except PermissionError as error:
        raise RRDPOError(
            f"cannot write {path}: {error.strerror}. If a program such as Excel has it open, close "
            "it there. Otherwise choose another place."
        ) from error
    except OSError as error:
        raise RRDPOError(
            f"cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from error


def _replace(partial: Path, path: Path) -> None:
    for pause in _REPLACE_PAUSES:
        try:
            partial.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    partial.replace(path)
