"""Comparing the settings that a folder was begun with to those of the present command."""

from collections.abc import Iterator

from rrdpo.common.errors import InputError
from rrdpo.common.manifest import differences
from rrdpo.common.records import Record
from rrdpo.settings.solve import resolve_settings


def with_newer_settings(stored: Record) -> Record:
    """`stored`, with its preset's value for every setting that was added since it was written."""
    try:
        settings = resolve_settings(overrides=stored["settings"])
    except InputError:  # They differ from any valid settings, and the comparison will say how.
        return stored
    return stored | {"settings": settings.model_dump(mode="json")}


def changes_since(stored: Record, present: Record) -> Iterator[str]:
    return differences(with_newer_settings(stored), present)
