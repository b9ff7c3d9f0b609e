"""Which of a fit's groups a least share of the budget is for."""

from collections.abc import Sequence

from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, fold, quoted
from rrdpo.history.grouping.groups import Key, name_of
from rrdpo.history.settings import Programme
from rrdpo.history.tables.headers import header_form


def with_share_columns(
    groups: tuple[str, ...], features: Sequence[str], programme: Programme
) -> tuple[str, ...]:
    """The group columns, and any feature that a share names as COLUMN=VALUE.

    A share is for whole groups, so no group may mix that column's values.
    """
    named = {header_form(each.partition("=")[0]) for each in programme.min_share if "=" in each}
    named -= set(map(header_form, groups))
    return (*groups, *(column for column in features if header_form(column) in named))


def arms_of_share(
    wanted: str, names: Sequence[str], keys: Sequence[Key], columns: Sequence[str]
) -> list[str]:
    """The groups that `wanted` stands for: a name, a value of a group column, or COLUMN=VALUE."""
    if (named := find_name(wanted, names)) is not None:
        return [names[named]]
    readings = [[[name_of(key, columns)] for key in keys]]
    for at, column in enumerate(columns):
        readings.append([[k[at], f"{column}={k[at]}", f"{column}-{k[at]}"] for k in keys])
    found = {
        tuple(
            name
            for name, own in zip(names, spellings, strict=True)
            if fold(wanted) in map(fold, own)
        )
        for spellings in readings
    } - {()}
    if len(found) > 1:
        raise InputError(
            f"--min-share: {quoted(wanted)} is a value of several --group columns. Say which, as "
            f"in {columns[0]}={wanted}=0.2."
        )
    if not found:
        raise InputError(
            f"--min-share: there is no group {quoted(wanted)}. {closest(wanted, names)} For a "
            "value of another column, name that column with --group, or write FEATURE=VALUE=X."
        )
    return list(found.pop())
