"""An experiment's figures, with the numbers behind them, as one page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

from rrdpo.common.records import Record
from rrdpo.report.charts import MEASURES, SeedMean, charts_of, describe, in_order, series_name
from rrdpo.report.drawing import draw
from rrdpo.report.pages import render
from rrdpo.report.panels import PanelPoint, points_of


@dataclass(frozen=True)
class ExperimentReport:
    page: str
    figures: dict[str, bytes]
    """PNG files by name."""


def report_experiment(rows: Sequence[Record], title: str = "") -> ExperimentReport:
    """From the rows of one or more `results.csv` files."""
    points = points_of(rows)
    drawn = [(chart, draw(chart)) for chart in charts_of(points)]
    page = render(
        "experiment.html",
        title=title,
        problems=len(points),
        figures=[(chart, base64.b64encode(png).decode()) for chart, png in drawn],
        tables=[_table(point, points) for point in points],
    )
    return ExperimentReport(page, {f"{chart.name}.png": png for chart, png in drawn})


def _table(point: PanelPoint, points: Sequence[PanelPoint]) -> Record:
    study = point.labels.get("study")
    pairs = in_order(point)
    columns = {
        measure: [SeedMean.of(point, *pair, measure.metric, measure.per_arm) for pair in pairs]
        for measure in MEASURES
        if measure.study == study
    }
    return {
        "study": study,
        "title": describe(point, [other for other in points if other.labels.get("study") == study]),
        "methods": [
            (series_name(method), preset, point.tuning[preset]) for method, preset in pairs
        ],
        "columns": {measure: cells for measure, cells in columns.items() if any(cells)},
    }
