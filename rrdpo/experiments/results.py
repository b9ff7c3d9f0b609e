"""An experiment's tables: a row for each setting, seed and method, and the means over seeds."""

import csv
import io
import json
import math
import statistics
from collections.abc import Iterable, Sequence

from scipy.special import stdtrit

from rrdpo.common import records
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.store import Location, Store

RESULTS_FILE, MEANS_FILE, MANIFEST_FILE = "results.csv", "means.csv", "experiment.json"

METRICS = ("table_regret", "worst_case_regret", "regret_high", "return", "seconds")
"""Totals over arms. `table_regret` is the paper's protocol, and the next two are the audit's."""

_TEXT_COLUMNS = ("setting", "method")


def mean_interval(values: Sequence[float]) -> tuple[float, float | None, float | None]:
    """The mean, and the ends of its 95% Student interval. One value has no interval."""
    mean = statistics.fmean(values)
    if len(values) < 2:
        return mean, None, None
    error = statistics.stdev(values) / math.sqrt(len(values))
    half = float(stdtrit(len(values) - 1, 0.975)) * error
    return mean, mean - half, mean + half


def means(rows: Iterable[Record]) -> list[Record]:
    """A row for each setting, method and metric, in the order in which they first appear."""
    groups: dict[tuple[str, str], list[Record]] = {}
    for row in rows:
        groups.setdefault((row["setting"], row["method"]), []).append(row)
    table = []
    for group in groups.values():
        labels = {key: value for key, value in group[0].items() if key not in ("seed", *METRICS)}
        for metric in METRICS:
            if values := [row[metric] for row in group if row.get(metric) is not None]:
                figures = dict(zip(("mean", "low", "high"), mean_interval(values), strict=True))
                table.append({**labels, "metric": metric, "seeds": len(values), **figures})
    return table


def write_results(store: Store, rows: Sequence[Record]) -> None:
    """Write both tables. All rows have the same keys."""
    store.write(RESULTS_FILE, to_csv(rows))
    store.write(MEANS_FILE, to_csv(means(rows)))


def is_experiment(folder: Location) -> bool:
    return Store(folder).read(MANIFEST_FILE) is not None


def read_results(folder: Location) -> list[Record]:
    """The rows of `results.csv`, with numbers as numbers and None for a blank."""
    store = Store(folder)
    content = store.read(RESULTS_FILE)
    if content is None:
        raise InputError(
            f"{store} holds no {RESULTS_FILE}. Name the folder that `rrdpo experiment --out` "
            "wrote, once a run has finished."
        )
    try:
        return [
            {key: cell if key in _TEXT_COLUMNS else _from_cell(cell) for key, cell in row.items()}
            for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        ]
    except (UnicodeError, csv.Error, TypeError) as error:
        raise records.damaged(store.place(RESULTS_FILE), error) from error


def to_csv(rows: Sequence[Record]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0] if rows else ())
    writer.writerows(map(_to_cell, row.values()) for row in rows)
    return text.getvalue().encode()


def _to_cell(value: object) -> str:
    """Plain words stand bare. Other text is quoted as JSON, so no spreadsheet runs it."""
    if value is None:
        return ""
    if isinstance(value, str) and value[:1].isalpha() and _from_cell(value) == value:
        return value
    return json.dumps(value, ensure_ascii=False)


def _from_cell(cell: str) -> object:
    try:
        return json.loads(cell) if cell else None
    except ValueError:
        return cell
