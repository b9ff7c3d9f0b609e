"""Reading features as they come: numbers, dates and categories, with blanks and changes."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import fold, listed, quoted
from rrdpo.history.people.columns import Feature
from rrdpo.history.settings import Reading
from rrdpo.history.tables import MISSING, Table
from rrdpo.history.tables.answers import Answer, answers_in
from rrdpo.history.tables.dates import ORDERS
from rrdpo.history.tables.headers import header_form
from rrdpo.history.tables.numbers import read_numbers
from rrdpo.history.timeline.observations import Observations
from rrdpo.history.timeline.times import read_times

_MOSTLY = 0.9  # of a column's filled cells must be numbers, or dates, for it to count as such
_DATE = r"(?i)^(\d{1,4}[-/. ]\d{1,2}[-/. ]\d{2,4}|\d{4}-\d\d$|.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*\d\d)"  # noqa: E501
_NO_DATE = r"^0+\D0+\D0+"  # as databases write a blank one
# A spreadsheet's cell that lost its date format shows the days since this one: here 1927 to 2064.
_SERIAL_ZERO, _SERIALS = date(1899, 12, 30).toordinal(), (10_000, 60_000)
# So many different numbers are a measurement, even beside a few common words such as "refused".
_MANY_NUMBERS, _FEW_WORDS = 12, 3
# A rarer category cannot be told from chance, and its name might identify someone.
_LEAST_PEOPLE = 5
_MOST_CODES = 40  # Whole numbers from 0 or 1 up to this may be codes, such as a clinic's.
_FEWEST_IDS = 30  # With fewer people, all values may differ by chance.
# Above this share of its variation lying within people's records, a feature is followed from round
# to round. An age stays below it.
_CHANGING = 0.05
_SAMPLE = 200_000  # rows that show a feature's scale and how it changes
# The regression's time grows with the cube of its coefficients.
_MOST_COEFFICIENTS = 1600

_log = logging.getLogger(__name__)


def read_features(
    table: Table, reading: Reading, seen: Observations
) -> tuple[list[Feature], Floats]:
    """The usable features, group columns among them, and their (observations, F) values.

    A blank takes the person's last value.
    """
    features: list[Feature] = []
    names = list(
        {header_form(name): name for name in (*reading.features, *reading.groups)}.values()
    )
    person, position, dates = seen.person, seen.position, reading.dates
    values = np.empty((len(names), len(person)), np.float32)
    for name in names:
        cells, codes = table.distinct_rows(name)
        codes = _carried_forward(codes[position], person)
        latest = codes[np.append(np.diff(person) != 0, True)]
        feature = _recognised(name, cells, codes, latest, dates)
        if fault := _fault(feature, cells, latest):
            _log.warning("--feature %s %s, so the model leaves it out.", quoted(name), fault)
            continue
        own = values[len(features)]
        own[:] = np.append(_cell_values(feature, cells), np.nan)[codes]
        if (
            np.nanmin(own, initial=np.inf) >= np.nanmax(own, initial=-np.inf)
            and MISSING not in codes
        ):
            _log.warning("--feature %s never varies, so the model leaves it out.", quoted(name))
            continue
        features.append(replace(feature, changes=_changes(feature, own, person)))
    return features, values[: len(features)].T


def scaled(features: Sequence[Feature], values: Floats, depth: int) -> list[Feature]:
    """With their scales, and few enough columns for `depth` effects."""
    some = values[:: len(values) // _SAMPLE + 1]
    most_levels = max((len(each.levels) for each in features), default=0)
    curved = True
    while True:
        fitted = [
            each.with_levels(most_levels).scaled_to(some[:, at], curved)
            for at, each in enumerate(features)
        ]
        width = sum(sum(each.widths.values()) for each in fitted)
        if width * depth <= _MOST_COEFFICIENTS or not curved:
            break
        # Long lists of categories are cut before numbers lose their curves.
        most_levels, curved = (
            (most_levels * 4 // 5, True) if most_levels > 20 else (most_levels, False)
        )
    for whole, cut in zip(features, fitted, strict=True):
        if len(cut.levels) < len(whole.levels):
            _log.warning(
                "--feature %s has %s categories. The %d commonest are told apart, and the others "
                "count as average. A coarser column may say more.",
                *(quoted(cut.name), f"{len(whole.levels):,}", len(cut.levels)),
            )
    return fitted


def current_values(table: Table, features: Sequence[Feature]) -> Floats:
    """(n, F) from a states file, with NaN for what it does not say."""
    values = np.full((len(features), len(table)), np.nan, np.float32)
    for own, feature in zip(values, features, strict=True):
        if feature.name not in table:
            continue
        cells, codes = table.distinct_rows(feature.name)
        own[:] = np.append(_cell_values(feature, cells), np.nan)[codes]
        if not (len(cells) or feature.has_blanks):
            _log.warning(
                "%s: column %s is blank throughout. People keep their last known values, and "
                "newcomers count as average.",
                *(table.source, quoted(feature.name)),
            )
        elif feature.kind == "category":
            _warn_of_new_categories(table, feature, own == len(feature.levels))
        elif feature.kind == "number":  # Dates pass the history's as a matter of course.
            _warn_of_another_scale(table, feature, own)
    return values.T


def _warn_of_another_scale(table: Table, feature: Feature, values: Floats) -> None:
    if not len(feature.knots):
        return
    low, high = feature.knots[[0, -1]]
    beyond, known = (values < low) | (values > high), np.count_nonzero(~np.isnan(values))
    if beyond.sum() >= max(_LEAST_PEOPLE, known / 2):
        _log.warning(
            "%s, %s: most of column %s lies outside the history's usual range, %g to %g, and "
            "counts as its nearer end. Check that it holds the same thing, in the same unit.",
            *(table.source, table.place(beyond), quoted(feature.name), low, high),
        )


def _warn_of_new_categories(table: Table, feature: Feature, unknown: Bools) -> None:
    """Rare ones were in the history too, so only those that are no longer rare are named."""
    uses = table[feature.name].filter(unknown).value_counts(sort=True)
    if len(common := uses.filter(pl.col("count") >= _LEAST_PEOPLE)["cell"]) or (
        unknown.any() and not feature.has_others
    ):
        _log.warning(
            "%s, %s: the model knows nothing of %s in column %s, so it counts as average. If it is "
            "no misspelling, fit again once these people have a history.",
            *(table.source, table.place(unknown)),
            *(
                listed(map(quoted, common if len(common) else uses["cell"]), 5),
                quoted(feature.name),
            ),
        )


def _carried_forward(codes: Ints, person: Ints) -> Ints:
    if MISSING not in codes:
        return codes
    anchors = (codes != MISSING) | np.append(True, np.diff(person) != 0)
    return codes[np.maximum.accumulate(np.arange(len(codes)) * anchors)]


def _recognised(name: str, cells: Table, codes: Ints, latest: Ints, dates: str | None) -> Feature:
    texts, uses = cells[name], np.bincount(codes[codes != MISSING], minlength=len(cells))
    numbers = _numbers(texts)
    padded = texts.str.contains(r"^0\d+$").any()  # such as a postcode
    words = np.isnan(numbers)
    known = np.unique(numbers[~words])
    measured = len(known) >= _MANY_NUMBERS and words.sum() <= _FEW_WORDS
    if (measured or uses @ ~words >= _MOSTLY * uses.sum()) and not padded:
        coded = 2 < len(known) <= _MOST_CODES and known[0] in (0, 1) and (np.diff(known) == 1).all()
        return Feature(name, "number", codes=known if coded else np.zeros(0))
    if uses @ texts.str.contains(_DATE).to_numpy() >= _MOSTLY * uses.sum():
        dated = cells.take(_are_dates(texts))
        return Feature(name, "date", date_order=_date_order(dated, name, dates))
    forms = np.array([fold(text) for text in texts], object)
    levels, level = np.unique(forms, return_inverse=True)
    holders = np.bincount(level[latest[latest != MISSING]], minlength=len(levels))
    order = (-holders).argsort(stable=True)
    common = order[holders[order] >= _LEAST_PEOPLE]
    return Feature(name, "category", levels[common].tolist(), has_others=len(common) < len(levels))


def _are_dates(texts: pl.Series) -> Bools:
    return (texts.str.contains(_DATE) & ~texts.str.contains(_NO_DATE)).to_numpy()


def _date_order(cells: Table, name: str, given: str | None) -> str | None:
    """The order in which the history's dates were read, since a later file's may not show it."""
    try:
        days = read_times(cells, name, None).values
    except InputError:
        if given is None:
            raise
        days = read_times(cells, name, given).values
    fitting = []
    for order in ORDERS:
        with suppress(InputError):
            if np.array_equal(read_times(cells, name, order).values, days):
                fitting.append(order)
    # Dates such as 2025-03-31 show no order.
    return fitting[0] if 0 < len(fitting) < len(ORDERS) else given


def _days(cells: Table, feature: Feature) -> Floats:
    """In the history's order, or else in one that they show: a spreadsheet may have changed it."""
    with suppress(InputError):
        return read_times(cells, feature.name, feature.date_order).values
    return read_times(cells, feature.name, None).values


def _fault(feature: Feature, cells: Table, latest: Ints) -> str | None:
    """Why a feature can say nothing about anyone else, given each person's latest value."""
    if not len(cells):
        return "is blank throughout"
    known = latest[latest != MISSING]
    different = len(np.unique(known))
    if feature.kind == "category" and different >= max(_FEWEST_IDS, len(known) / 2):
        return "looks like an id or free text: few people share a value"
    if feature.kind == "category" and not feature.levels:
        return f"has no value that {_LEAST_PEOPLE} people share"
    if feature.kind == "number" and different >= max(_FEWEST_IDS, 0.99 * len(known)):
        texts = cells[feature.name]
        counted = np.ptp(np.nan_to_num(_numbers(texts.gather(known)))) < 2 * different
        lengths = texts.str.len_chars().to_numpy()
        # A tenth of random ids are shorter, having lost a leading zero.
        one_length = lengths.max() > 4 and np.mean(lengths == lengths.max()) > 0.85
        if texts.str.contains(r"^\+?\d+$").all() and (counted or one_length):
            return "looks like an id: it is a different whole number for each person"
    return None


def _cell_values(feature: Feature, cells: Table) -> Floats:
    texts = _respelt(feature, cells[feature.name])
    if feature.kind == "category":
        index = {level: at for at, level in enumerate(feature.levels)}
        return np.array([index.get(fold(text), len(index)) for text in texts], float)
    values = _numbers(texts)
    if feature.kind == "date":
        serial = (_SERIALS[0] < values) & (values < _SERIALS[1])
        values = np.where(serial, values + _SERIAL_ZERO, np.nan)
        if (dated := _are_dates(texts)).any():
            values[dated] = _days(cells.take(dated), feature)
    if (odd := np.isnan(values)).any():
        _log.warning(
            "%s, %s: column %s holds %ss, so %s counts as blank.",
            *(cells.source, cells.place(odd), quoted(feature.name), feature.kind),
            listed(map(quoted, texts.filter(odd)), 5),
        )
    return values


def _respelt(feature: Feature, texts: pl.Series) -> pl.Series:
    """Yes and no as the history wrote them, since each export has its own: TRUE, 1, Y."""
    own = ["0", "1"] if feature.knots.tolist() == [0, 1] else list(feature.levels)
    answers = answers_in(pl.Series(own, dtype=pl.String)).tolist() if len(own) == 2 else []
    if {*answers} != {Answer.YES, Answer.NO}:
        return texts
    spelling = dict(zip(answers, own, strict=True))
    pairs = zip(answers_in(texts).tolist(), texts, strict=True)
    return pl.Series([spelling.get(answer, text) for answer, text in pairs], dtype=pl.String)


def _numbers(texts: pl.Series) -> Floats:
    """NaN for what is not a number. A comma is a decimal mark unless it could part thousands."""
    numbers = read_numbers(texts.str.strip_chars("$€£₹ "), thousands_by_default=True)
    return np.where(np.abs(numbers) < np.finfo(np.float32).max, numbers, np.nan)


def _changes(feature: Feature, values: Floats, person: Ints) -> bool:
    step = len(person) // _SAMPLE + 1
    kept = ~np.isnan(values) & (person % step == 0)
    values, person = values[kept].astype(float), person[kept]
    if not len(values):
        return False
    own = values[np.searchsorted(person, person, side="right") - 1]
    anyones = np.random.default_rng(0).permutation(own)
    if feature.kind == "category":
        return bool((values != own).sum() > _CHANGING * (values != anyones).sum())
    low, high = np.quantile(values, [0.001, 0.999])
    within, between = (values.clip(low, high) - each.clip(low, high) for each in (own, anyones))
    return bool(within @ within > _CHANGING * (between @ between))
