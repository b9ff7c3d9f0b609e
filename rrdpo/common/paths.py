"""Paths as they are typed in Python, where no shell has read them first."""

import os
import re
from pathlib import Path

from rrdpo.common.errors import InputError

PathLike = str | os.PathLike[str]


def local_path(given: object, what: str) -> Path:
    """A place on this machine, with `~` as the home folder. `what` names it in errors."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{what} is a {type(given).__name__}. Give a path.")
    # `Path` makes one slash of a URI's two. A single letter is a drive of Windows.
    if scheme := re.match(r"([A-Za-z][\w+.-]+):/", os.fspath(given)):
        raise InputError(
            f"{what} must be on this machine, and not at a {scheme[1]}:// address. Give a path, "
            "and copy the files from or to there."
        )
    return Path(os.path.expanduser(given))  # noqa: PTH111  `Path`'s own fails on ~$book.xlsx.
