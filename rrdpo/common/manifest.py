"""What a folder of results was made from, so that a rerun continues it and nothing else does."""

import json
import platform
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from hashlib import sha256
from importlib.metadata import version
from typing import Any

from rrdpo import __version__
from rrdpo.common import records
from rrdpo.common.errors import InputError
from rrdpo.common.lock import LockedStore
from rrdpo.common.records import Record
from rrdpo.common.store import Location, Store

MANIFEST_FORMAT = 1

_COMMANDS = ("solve", "experiment", "tune")
_LIBRARIES = ("ray", "torch", "numpy", "scipy", "numba", "nashpy")
_MOST_DIFFERENCES = 4  # More would bury the remedy at the end of the message.


Comparison = Callable[[Any, Any], Iterator[str]]
"""Says how a stored identity differs from the present one."""


def differences(there: object, here: object, path: str = "") -> Iterator[str]:
    """A phrase for each key at which a stored record (there) differs from the present one."""
    if isinstance(there, dict) and isinstance(here, dict):
        for key in {**here, **there}:
            yield from differences(there.get(key), here.get(key), f"{path}.{key}")
    elif there != here:
        yield f"{path[1:]} is {_brief(there)} there and {_brief(here)} here"


@contextmanager
def claim(
    location: Location,
    command: str,
    identity: Record,
    outputs: Collection[str],
    compare: Comparison = differences,
    **about: str,
) -> Iterator[Store]:
    """Lock a folder for one command, and record `identity` (JSON values) in COMMAND.json.

    `about` is recorded and never compared.
    """
    store = LockedStore(location)
    if "/runtime_resources/working_dir_files/" in store.root:
        raise InputError(
            f"{store} is inside Ray's temporary copy of the job's working folder, where results "
            "would be lost. Give --out an absolute path on the head node, or a URI."
        )
    with store:
        if not check_folder(store, command, identity, outputs, compare):
            versions = {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
            head = {"format": MANIFEST_FORMAT, "command": command, **about, "rrdpo": __version__}
            store.write_record(f"{command}.json", {**head, **identity, "versions": versions})
        yield store


def check_folder(
    store: Store, command: str, identity: Record, outputs: Collection[str], compare: Comparison
) -> bool:
    """Whether the command has begun this folder.

    One that was begun with another identity is refused, with the differences. So is one that was
    not begun by this command and holds any of the names in `outputs`.
    """
    earlier = store.read_record(f"{command}.json", MANIFEST_FORMAT)
    if earlier is None:
        if taken := {*outputs, *(f"{other}.json" for other in _COMMANDS)} & {*store.names()}:
            raise InputError(
                f"{store} holds other results ({', '.join(sorted(taken))}). "
                "Choose another --out, or remove them."
            )
        return False
    identity = json.loads(records.encode({"rrdpo": __version__, **identity})[0])
    if found := list(compare({key: earlier.get(key) for key in identity}, identity)):
        shown = found[:_MOST_DIFFERENCES] + ["and more"] * (len(found) > _MOST_DIFFERENCES)
        raise InputError(
            f"{store} was begun with other settings: {'; '.join(shown)}. "
            "Choose another --out, or give the same settings to continue."
        )
    return True


def fingerprint(record: Record) -> str:
    """A short digest of a record, arrays included."""
    return sha256(b"".join(records.encode(record))).hexdigest()[:12]


def _brief(value: object) -> str:
    text = "absent" if value is None else json.dumps(value)
    return text if len(text) <= 140 else text[:139] + "…"
