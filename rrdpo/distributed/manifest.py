"""What a folder of results was made from, so that a rerun continues it and nothing else does."""

import json
import platform
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from hashlib import sha256
from importlib.metadata import version

from rrdpo import __version__, records
from rrdpo.distributed.lock import LockedStore
from rrdpo.distributed.store import Location, Store
from rrdpo.errors import InputError
from rrdpo.records import Record

MANIFEST_FORMAT = 1

_COMMANDS = ("solve", "experiment", "tune")
_LIBRARIES = ("ray", "torch", "numpy", "scipy", "numba", "nashpy")
_MOST_DIFFERENCES = 4


@contextmanager
def claim(
    location: Location, command: str, identity: Record, outputs: Collection[str], **about: str
) -> Iterator[Store]:
    """Lock a folder for one command, and record `identity` (JSON values) in COMMAND.json.

    A folder that was begun with another identity is refused, with the differences. So is one
    that was not begun by this command and holds any of the names in `outputs`. `about` is
    recorded and never compared.
    """
    name = f"{command}.json"
    identity = json.loads(records.encode({"rrdpo": __version__, **identity})[0])
    store = LockedStore(location)
    if "/runtime_resources/working_dir_files/" in store.root:
        raise InputError(
            f"{store} is inside Ray's temporary copy of the job's working folder, where results "
            "would be lost. Give --out an absolute path on the head node, or a URI."
        )
    with store:
        earlier = store.read_record(name, MANIFEST_FORMAT)
        if earlier is None:
            taken = {*outputs, *(f"{other}.json" for other in _COMMANDS)} & {*store.names()}
            if taken:
                raise InputError(
                    f"{store} holds other results ({', '.join(sorted(taken))}). "
                    "Choose another --out, or remove them."
                )
            versions = {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
            head = {"format": MANIFEST_FORMAT, "command": command, **about}
            store.write_record(name, {**head, **identity, "versions": versions})
        elif found := list(_differences({key: earlier.get(key) for key in identity}, identity)):
            shown = found[:_MOST_DIFFERENCES] + ["and more"] * (len(found) > _MOST_DIFFERENCES)
            raise InputError(
                f"{store} was begun with other settings: {'; '.join(shown)}. "
                "Choose another --out, or give the same settings to continue."
            )
        yield store


def fingerprint(record: Record) -> str:
    """A short digest of a record, arrays included."""
    return sha256(b"".join(records.encode(record))).hexdigest()[:12]


def _differences(there: object, here: object, path: str = "") -> Iterator[str]:
    if isinstance(there, dict) and isinstance(here, dict):
        for key in {**here, **there}:
            yield from _differences(there.get(key), here.get(key), f"{path}.{key}")
    elif there != here:
        yield f"{path[1:]} is {_brief(there)} there and {_brief(here)} here"


def _brief(value: object) -> str:
    text = "absent" if value is None else json.dumps(value)
    return text if len(text) <= 140 else text[:139] + "…"
