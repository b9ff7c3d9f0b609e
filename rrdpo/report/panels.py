"""An experiment's rows sorted into panels, each of which varies one thing.

Panels are found from the settings, so any grid gets its figures, and the paper's gets the paper's.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from rrdpo.common.records import Record
from rrdpo.experiments.results import METRICS
from rrdpo.problem.files import PROBLEM_KEYS

SIZE = ("arms", "budget")
_SCALES = (SIZE, ("budget",), ("population",))
"""What the paper's main figure varies. Anything else is a study of sensitivity."""

DOMAINS = {"synthetic": "Synthetic", "armman": "ARMMAN", "sis": "SIS"}
_AUDITED = "audit.enabled"  # The audit adds figures to a run, and changes none.
_NOT_LABELS = ("setting", "preset", "seed", "method", _AUDITED, *METRICS)
_NEVER_VARIED = ("study", "domain")


@dataclass(eq=False)
class PanelPoint:
    """One problem's results under every preset."""

    labels: Record
    rows: dict[tuple[str, str], dict[int, Record]] = field(default_factory=dict)
    """By (method, preset), then by seed."""
    tuning: dict[str, Record] = field(default_factory=dict)
    """By preset, the settings that were changed for that preset alone."""

    def values(self, method: str, preset: str, metric: str) -> list[float]:
        by_seed = self.rows.get((method, preset), {})
        return [row[metric] for row in by_seed.values() if row.get(metric) is not None]


@dataclass(frozen=True)
class Panel:
    """Points that differ in the labels `varied` and in nothing else."""

    varied: tuple[str, ...]
    points: list[PanelPoint]

    @property
    def topic(self) -> str:
        """The label whose effect it studies, or "" for the sizes of the paper's main figure."""
        return "" if self.varied in _SCALES else self.varied[0]


def points_of(rows: Sequence[Record]) -> list[PanelPoint]:
    """Gather result rows by problem. A run that stands in two folders counts once."""
    points: dict[str, PanelPoint] = {}
    owners: dict[tuple[str, str, bool], str] = {}
    tuned = _tuned_keys(rows)
    for row in rows:
        labels = {k: v for k, v in row.items() if k not in _NOT_LABELS and v is not None}
        own = {key: labels.pop(key) for key in tuned[_study_and_domain(row)] if key in labels}
        preset = row.get("preset") or ""
        # Labels do not tell every problem apart: two may differ in their intervals alone.
        place = _identity(labels), preset, row.get(_AUDITED) is not False
        if owners.setdefault(place, row["setting"]) != row["setting"]:
            labels["setting"] = row["setting"]
        point = points.setdefault(_identity(labels), PanelPoint(labels))
        point.tuning[preset] = own
        by_seed = point.rows.setdefault((row["method"], preset), {})
        figures = {metric: row[metric] for metric in METRICS if row.get(metric) is not None}
        by_seed[row["seed"]] = figures | by_seed.get(row["seed"], {})
    return list(points.values())


def panels_by_topic(points: Sequence[PanelPoint]) -> dict[str, list[Panel]]:
    """Panels for the points of one study, the sizes first. Every point is in at least one."""
    if not points:
        return {}
    keys = dict.fromkeys(key for point in points for key in point.labels)
    others = [key for key in keys if key not in (*_NEVER_VARIED, *SIZE, "population")]
    panels = [panel for key in others for panel in _varying(points, (key,))]
    # Sizes are compared at the commonest value of every other label, and wherever a point would
    # otherwise be in no panel.
    studied = {point for panel in panels for point in panel.points}
    usual = Counter(_identity(point.labels, others) for point in points).most_common(1)[0][0]
    for varied in _SCALES:
        panels += [
            panel
            for panel in _varying(points, varied)
            if _identity(panel.points[0].labels, others) == usual or set(panel.points) - studied
        ]
    shown = {point for panel in panels for point in panel.points}
    panels += [Panel(SIZE, [point]) for point in points if point not in shown]
    order = [*DOMAINS, *(point.labels.get("domain") for point in points)]
    panels.sort(key=lambda panel: (panel.topic, order.index(panel.points[0].labels.get("domain"))))
    return {topic: list(own) for topic, own in groupby(panels, key=lambda panel: panel.topic)}


def _study_and_domain(row: Record) -> tuple[object, ...]:
    return tuple(row.get(key) for key in _NEVER_VARIED)


def _tuned_keys(rows: Sequence[Record]) -> dict[tuple[object, ...], list[str]]:
    """In each study of a domain, the solver's settings that go with the preset and nothing else."""
    families: dict[tuple[object, ...], list[Record]] = {}
    for row in {row["setting"]: row for row in rows}.values():
        families.setdefault(_study_and_domain(row), []).append(row)
    tuned = {}
    for family, own in families.items():
        keys = dict.fromkeys(key for row in own for key in row)
        presets = {row.get("preset") for row in own}
        tuned[family] = [
            key
            for key in keys
            if key not in (*PROBLEM_KEYS, *_NOT_LABELS, *_NEVER_VARIED)
            and len({(row.get("preset"), repr(row.get(key))) for row in own}) == len(presets)
            and len({repr(row.get(key)) for row in own}) > 1
        ]
    return tuned


def _varying(points: Sequence[PanelPoint], varied: tuple[str, ...]) -> Iterator[Panel]:
    """The sets of points that differ in `varied` and in nothing else."""
    alike: dict[str, list[PanelPoint]] = {}
    for point in points:
        fixed = [key for key in point.labels if key not in varied]
        alike.setdefault(_identity(point.labels, fixed), []).append(point)
    for members in alike.values():
        chosen = _one_of_each_size(members) if varied == SIZE else members
        if len(chosen) > 1:
            chosen.sort(key=lambda point: [_rank(point.labels.get(key)) for key in varied])
            yield Panel(varied, chosen)


def _one_of_each_size(points: list[PanelPoint]) -> list[PanelPoint]:
    """Where a size was run with several budgets, the one in line with the other sizes."""
    budgets_tried = Counter(point.labels["arms"] for point in points)
    anchors = [point for point in points if budgets_tried[point.labels["arms"]] == 1]
    if all(isinstance(point.labels.get("budget"), int | float) for point in points):
        for power in (0, 1):  # The same budget, or else the same budget for each arm.
            share = {p: round(p.labels["budget"] / p.labels["arms"] ** power, 9) for p in points}
            if len({share[point] for point in anchors}) == 1:
                in_line = [point for point in points if share[point] == share[anchors[0]]]
                if len(in_line) > 1:
                    return in_line
    return anchors


def _rank(value: object) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (float("-inf"), str(value))


def _identity(labels: Record, keys: Iterable[str] | None = None) -> str:
    """The same text for equal values, such as 1 and 1.0."""
    chosen = {key: labels[key] for key in (labels if keys is None else keys) if key in labels}
    return json.dumps(
        {k: float(v) if type(v) is int else v for k, v in chosen.items()}, sort_keys=True
    )
