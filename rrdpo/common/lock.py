"""One writer for a folder of results, on a disk or in an object store.

Object stores have no locks, so a writer holds a lease: a file of its own that it keeps rewriting.
It writes that file first and then looks for others, so two writers cannot both miss each other.
A lease that stops changing has lost its writer. No two machines' clocks are ever compared.
"""

import json
import logging
import os
import random
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from rrdpo.common.errors import InputError
from rrdpo.common.store import Location, Store, StoreError

RENEW_SECONDS = 2.0  # A second writer is refused within this time.
EXPIRE_SECONDS = 30.0  # Long enough that a live writer on a busy machine is not taken for dead.

_PREFIX = ".writer-"
_log = logging.getLogger(__name__)


class LockedStore(Store):
    """A store that only this object writes to, for the length of a `with` block."""

    def __init__(self, location: Location) -> None:
        super().__init__(location)
        self._lease = _PREFIX + secrets.token_hex(8)
        self._renewed = 0.0
        self._renewing = threading.Lock()
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> Self:
        while True:
            for lease in self._other_leases():
                self._wait_out(lease)
            self._write_lease()
            if not self._other_leases():
                self._renewer.start()
                return self
            # Another writer came at the same moment. Both stand back, and one returns first.
            self.delete(self._lease)
            time.sleep(random.SystemRandom().uniform(0, RENEW_SECONDS / 2))

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(StoreError):
            self.delete(self._lease)

    def write(self, name: str, content: bytes) -> None:
        # The wall clock, because it runs on while a machine sleeps.
        if time.time() - self._renewed > 2 * RENEW_SECONDS:
            self._renew()
        super().write(name, content)

    def _other_leases(self) -> list[str]:
        return [name for name in self.names() if name.startswith(_PREFIX) and name != self._lease]

    def _wait_out(self, lease: str) -> None:
        """Remove a lease whose writer is gone, and refuse one that is being renewed."""
        first, began, told = self.read(lease), time.monotonic(), False
        if first is None:  # Its writer stood back, and may be about to write it again.
            return
        while not _is_dead(first):
            waited = time.monotonic() - began
            if waited > EXPIRE_SECONDS:
                break
            if waited > 2 * RENEW_SECONDS and not told:
                _log.warning("%s is locked by a run that seems to have died. Making sure...", self)
                told = True
            time.sleep(RENEW_SECONDS / 10)
            latest = self.read(lease)
            if latest is None:
                return
            if latest and latest != first:  # Azure empties a file before it rewrites it.
                writer = json.loads(latest)
                raise InputError(
                    f"another run is writing to {self}: process {writer['pid']} on "
                    f"{writer['host']}. Wait for it, stop it, or choose another --out."
                )
        self.delete(lease)

    def _write_lease(self) -> None:
        writer = {"host": socket.gethostname(), "processes": _process_table(), "pid": os.getpid()}
        now = time.time()
        super().write(self._lease, json.dumps({**writer, "time": now}).encode())
        self._renewed = now

    def _renew(self) -> None:
        with self._renewing:
            if self.read(self._lease) is None:
                raise StoreError(
                    f"this run has lost its lock on {self}: the folder was removed, or another run "
                    "took it over while this one was paused. Run the command again."
                )
            self._write_lease()

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with suppress(StoreError):  # If it lasts, the next write meets it.
                self._renew()


def _is_dead(lease: bytes) -> bool:
    """Whether the writer is known to be gone, which needs it to have run beside this process."""
    try:
        writer = json.loads(lease)
        is_here = (writer["host"], writer["processes"]) == (socket.gethostname(), _process_table())
        return is_here and not psutil.pid_exists(writer["pid"])
    except (ValueError, KeyError):
        return False


def _process_table() -> str:
    """Containers may share a host name and still number their processes apart."""
    try:
        return os.fspath(Path("/proc/self/ns/pid").readlink())
    except OSError:
        return ""
