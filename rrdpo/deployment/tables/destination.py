"""Where a list goes: a file that is never overwritten unasked, or standard output."""

import logging
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from rrdpo.common import records
from rrdpo.common.errors import InputError, RRDPOError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Destination:
    path: Path | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.overwrite and self.path is None:
            _log.warning("--overwrite has no effect without --out.")

    @property
    def suffix(self) -> str:
        return self.path.suffix if self.path else ".csv"

    def check(self, content: bytes) -> None:
        """Refuse before anything is recorded. Writing what a file already holds loses nothing."""
        if self.path is None or not self.path.exists():
            return
        if not self.path.is_file():
            raise InputError(f"{self.path} is not a file. Give --out the name of a file.")
        if not self.overwrite and self.path.read_bytes() != content:
            raise InputError(
                f"{self.path} exists already. Choose another name, or add --overwrite."
            )

    def write(self, content: bytes) -> None:
        self.check(content)
        if self.path:
            records.write_atomically(self.path, content)
            return
        if not hasattr(sys.stdout, "buffer"):  # As in a notebook.
            sys.stdout.write(content.decode())
            return
        try:
            left = memoryview(content)
            while left:  # Unbuffered output may take only a part.
                left = left[sys.stdout.buffer.write(left) :]
            sys.stdout.buffer.flush()
        except OSError as error:
            # Otherwise Python flushes again on exit, and prints a second error.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise RRDPOError(f"the output was cut short: {error.strerror}.") from error
