"""Print the tables of docs/reproduction.md from a folder of the paper's experiments.

A figure is a ratio of means over seeds, with a 95% bootstrap interval that keeps each seed's
methods together.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.experiments.results import read_results
from rrdpo.report.charts import describe
from rrdpo.report.panels import PanelPoint, panels_by_topic, points_of

RESAMPLES = 10_000
BASELINES = ("HP", "HM", "HO", "RLvMid", "Rand")


def estimate(
    point: PanelPoint,
    methods: Sequence[str],
    preset: str,
    metric: str,
    statistic: Callable[[Floats], Floats],
    shown: str = "{:z.0%}",
) -> str:
    """`statistic` takes (methods, ...) means."""
    values = np.array([point.values(method, preset, metric) for method in methods])
    seeds = values.shape[1]
    if not seeds:
        return ""
    drawn = np.random.default_rng(0).integers(seeds, size=(RESAMPLES, seeds))
    ends = np.quantile(statistic(values[:, drawn].mean(axis=2)), [0.025, 0.975], method="nearest")
    middle, low, high = map(shown.format, (statistic(values.mean(axis=1)), *ends))
    return f"{middle} ({low} to {high}; {seeds})"


def saving(means: Floats) -> Floats:
    """Of the first method on the best of the others, which may have no regret at all."""
    plan, best = means[0], means[1:].min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(plan == best, 0.0, 1 - plan / best)


def less_regret(point: PanelPoint) -> dict[str, str]:
    def cell(preset: str, metric: str) -> str:
        return estimate(point, ("plan", *BASELINES), preset, metric, saving)

    return {
        "`paper`, its protocol": cell("paper", "table_regret"),
        **{
            f"`{name}`, audited": cell(name, "worst_case_regret")
            for name in ("paper", "neural", "default")
        },
    }


def gap_closed(point: PanelPoint) -> dict[str, str]:
    def cell(preset: str, rule: str) -> str:
        methods = (f"DDLPO ({rule})", "Hawkins", "Rand")
        return estimate(point, methods, preset, "return", lambda m: (m[0] - m[2]) / (m[1] - m[2]))

    return {
        "`paper`, GreedyProba": cell("paper", "GreedyProba"),
        "`neural`, QKnapsack": cell("neural", "QKnapsack"),
    }


def milliseconds(point: PanelPoint) -> dict[str, str]:
    return {
        f"{method}, ms": estimate(
            point, [method], "paper", "seconds", lambda m: 1000 * m[0], "{:,.1f}"
        )
        for method in ("DDLPO", "Hawkins", "Hawkins set-up")
    }


def tables_of(points: Sequence[PanelPoint]) -> Iterator[list[PanelPoint]]:
    """The sizes, and then each study of sensitivity, in the figures' order and with no repeats."""
    shown: set[PanelPoint] = set()
    for panels in panels_by_topic(points).values():
        if fresh := {p: None for panel in panels for p in panel.points if p not in shown}:
            shown.update(fresh)
            yield list(fresh)


def main(folder: str) -> None:
    tables = sorted(Path(folder).glob("*/results.csv"))
    points = points_of([row for table in tables for row in read_results(table.parent)])
    studies = {"regret": less_regret, "returns": gap_closed, "query_time": milliseconds}
    for study, cells in studies.items():
        own = [point for point in points if point.labels["study"] == study]
        for topic in tables_of(own):
            rows = [{"problem": describe(point, own), **cells(point)} for point in topic]
            for line in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
                print("|", " | ".join(line), "|")
            print()


if __name__ == "__main__":
    main(sys.argv[1])
