"""Keeping people's ids out of a stored plan and off the workers: they go in files of their own."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from rrdpo.common.records import Record
from rrdpo.problem.files.history import PERSONAL_FILES
from rrdpo.problem.model import Problem


def detach(document: Record) -> tuple[Record, dict[str, bytes]]:
    """The document with file names in place of personal data, and the files by those names.

    A document of format 1 keeps its data, because deployments know a plan by its stored bytes.
    """
    history = document.get("history", {})
    names = {key: name for key, name in PERSONAL_FILES.items() if key in history}
    if not names or (document.get("format", 1) == 1 and "people" not in names):
        return document, {}
    files = {name: bytes(history[key]) for key, name in names.items() if len(history[key])}
    return document | {"history": history | names}, files


def withheld(document: Record) -> Record:
    """The document as it is when a plan's personal files are absent."""
    return attach(detach(document)[0], {})


def without_people(problem: Problem) -> Problem:
    """What a solve needs of a problem. It may go to a cluster, and does not grow with people."""
    if "history" not in problem.document:
        return problem
    parts = {each.name: getattr(problem, each.name) for each in fields(Problem)}
    return replace(Problem(**parts), document=withheld(problem.document))


def attach(document: Record, files: Mapping[str, bytes]) -> Record:
    """The inverse of `detach`. A file that is absent becomes an empty array."""
    history = document.get("history", {})
    data = {
        key: np.frombuffer(files.get(name, b""), np.uint8)
        for key, name in PERSONAL_FILES.items()
        if isinstance(history.get(key), str)
    }
    return document | {"history": history | data} if data else document
