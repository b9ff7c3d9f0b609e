"""What an experiment's figures show: means over seeds, with their intervals. No drawing here."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from string import ascii_lowercase

from rrdpo.common.records import Record
from rrdpo.experiments.results import mean_interval
from rrdpo.report.pages import setting
from rrdpo.report.panels import DOMAINS, SIZE, Panel, PanelPoint, panels_by_topic

BASELINES = ("HP", "HM", "HO", "RLvMid", "Hawkins", "Hawkins set-up", "Rand", "No Action")
_PRESETS = ("paper", "neural", "default")
_SYMBOLS = {"arms": "N", "budget": "B", "horizon": "H", "uncertainty": "uncertainty multiplier"}


@dataclass(frozen=True)
class Measure:
    """One column of a study's results, and the words of its chart. `stem` names the file."""

    study: str
    metric: str
    stem: str
    title: str
    unit: str
    note: str
    per_arm: bool = True
    lower_is_better: bool = True


MEASURES = (
    Measure(
        "regret",
        "worst_case_regret",
        "regret-audited",
        "Worst-case regret under the audit",
        "regret per arm",
        "Every method meets the same fresh search, which proves no upper bound.",
    ),
    Measure(
        "regret",
        "table_regret",
        "regret-paper-protocol",
        "Regret under the paper's protocol",
        "table regret per arm",
        "RR-DPO was fitted to the table that scores it, so this is not its worst case.",
    ),
    Measure(
        "returns",
        "return",
        "returns",
        "Returns of the agent oracle",
        "return per arm",
        "",
        lower_is_better=False,
    ),
    Measure(
        "query_time",
        "seconds",
        "query-time",
        "Query time",
        "CPU seconds",
        "A method's time is for the decisions of one episode; a set-up is paid once.",
        per_arm=False,
    ),
)


@dataclass(frozen=True)
class SeedMean:
    """A mean with its 95% interval, which one seed does not have."""

    seeds: int
    mean: float
    low: float | None
    high: float | None

    @classmethod
    def of(
        cls, point: PanelPoint, method: str, preset: str, metric: str, per_arm: bool
    ) -> "SeedMean | None":
        divisor = point.labels["arms"] if per_arm else 1
        values = [value / divisor for value in point.values(method, preset, metric)]
        return cls(len(values), *mean_interval(values)) if values else None


@dataclass
class Plot:
    """One panel's numbers, by series and then by position on its axis."""

    title: str
    axis: str
    ticks: list[str]
    series: dict[str, dict[int, SeedMean]] = field(default_factory=dict)
    bounds: dict[str, dict[int, float]] = field(default_factory=dict)
    """Where the audit brackets the regret, the mean of the brackets' upper ends."""

    def seeds(self, position: int) -> str:
        counts = [own[position].seeds for own in self.series.values() if position in own]
        if not counts:
            return "not run"
        least, most = min(counts), max(counts)
        return f"{least}–{most} seeds" if least < most else f"{most} seed{'s' * (most != 1)}"


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    measure: Measure
    plots: list[Plot]
    caption: str


def charts_of(points: Sequence[PanelPoint]) -> Iterator[Chart]:
    """For each measure, one chart of problem sizes and one for each other thing that varies."""
    first_letters: dict[str, int] = {}
    letters_used = 0
    for measure in MEASURES:
        own = [point for point in points if point.labels.get("study") == measure.study]
        by_topic = panels_by_topic(own)
        # Letters run on from regret to returns, as in the paper's main figure.
        if measure.study not in first_letters:
            first_letters[measure.study] = letters_used
            letters_used += len(by_topic.get("", ()))
        for topic, panels in by_topic.items():
            first = 0 if topic else first_letters[measure.study]
            if chart := _chart(measure, topic, panels, own, ascii_lowercase[first:]):
                yield chart


def describe(
    point: PanelPoint, among: Sequence[PanelPoint], leaving_out: Sequence[str] = ()
) -> str:
    """A point's domain and size, and whatever else sets it apart from most of its study."""
    words, usual = [], _usual(among)
    for key, value in point.labels.items():
        if key == "domain":
            words.append(DOMAINS.get(value, str(value)))
        elif key not in ("study", *leaving_out) and usual.get(key) != value:
            words.append(_stated(key, value))
    return ", ".join(words)


def _usual(points: Sequence[PanelPoint]) -> Record:
    """The labels that most of the points share, bar those that every title gives."""
    counts = Counter((key, repr(value)) for point in points for key, value in point.labels.items())
    return {
        key: value
        for point in points
        for key, value in point.labels.items()
        if counts[key, repr(value)] > len(points) / 2
        and key not in ("study", "domain", *SIZE, "population")
    }


def _stated(key: str, value: object) -> str:
    return f"{_SYMBOLS.get(key, key)} = {_text(value)}"


def series_name(method: str, preset: str = "") -> str:
    name = "RR-DPO" if method == "plan" else method
    return f"{name}, {preset} preset" if preset else name


def in_order(point: PanelPoint) -> list[tuple[str, str]]:
    """A point's (method, preset) pairs: ours first, and presets from the paper's to our best."""

    def place(pair: tuple[str, str]) -> tuple[int, int]:
        method, preset = pair
        return (
            BASELINES.index(method) if method in BASELINES else -1,
            _PRESETS.index(preset) if preset in _PRESETS else len(_PRESETS),
        )

    return sorted(point.rows, key=place)


def _chart(
    measure: Measure, topic: str, panels: list[Panel], study: list[PanelPoint], letters: str
) -> Chart | None:
    several = len({preset for point in study for _, preset in point.rows}) > 1
    plots = []
    for number, panel in enumerate(panels):
        lettered = len(panels) > 1 and number < len(letters) and measure.per_arm
        title = describe(panel.points[0], study, panel.varied)
        plot = Plot(
            title=f"({letters[number]}) {title}" if lettered else title,
            axis=", ".join(_SYMBOLS.get(key, key) for key in panel.varied),
            ticks=[
                ", ".join(_text(p.labels.get(key)) for key in panel.varied) for p in panel.points
            ],
        )
        for position, point in enumerate(panel.points):
            _fill(plot, position, point, measure, several)
        plots += [plot] if plot.series else []
    if not plots:
        return None
    sentences = [
        f"{'Lower' if measure.lower_is_better else 'Higher'} is better.",
        "Means over seeds, with 95% Student intervals.",
        measure.note,
    ]
    if usual := sorted(_stated(*label) for label in _usual(study).items() if label[0] != topic):
        sentences.append(f"Unless stated, {', '.join(usual)}.")
    if any(plot.bounds for plot in plots):
        sentences.append(
            "A bar with a pale top is the regret against a feasible planner, and the top reaches "
            "the regret against a bound."
        )
    if several:
        favoured = ""
        if measure.metric == "table_regret":
            favoured = "the paper preset, or else "
            sentences.append("Each preset has its own table, so their bars are not comparable.")
        sentences.append(
            f"Baselines are from {favoured}the preset with most seeds, and of those, where they "
            "do best."
        )
    name = "-by-".join(filter(None, (measure.stem, re.sub(r"\W+", "-", topic))))
    title = measure.title + (f", by {topic}" if topic else "")
    return Chart(name, title, measure, plots, " ".join(filter(None, sentences)))


def _fill(plot: Plot, position: int, point: PanelPoint, measure: Measure, several: bool) -> None:
    """Add one point's bars. A baseline that ran under several presets gets one, its best."""
    chosen: dict[str, tuple[tuple[bool, int, float], str, str, SeedMean]] = {}
    for method, preset in in_order(point):
        estimate = SeedMean.of(point, method, preset, measure.metric, measure.per_arm)
        # Doing nothing has so much regret that it would flatten every other bar.
        if estimate is None or (measure.study, method) == ("regret", "No Action"):
            continue
        name = series_name(method, preset if several and method not in BASELINES else "")
        merit = (
            (measure.metric, preset) == ("table_regret", "paper"),
            estimate.seeds,
            -estimate.mean if measure.lower_is_better else estimate.mean,
        )
        if name not in chosen or merit > chosen[name][0]:
            chosen[name] = merit, method, preset, estimate
    for name, (_, method, preset, estimate) in chosen.items():
        plot.series.setdefault(name, {})[position] = estimate
        bound = SeedMean.of(point, method, preset, "regret_high", measure.per_arm)
        visible = bound and bound.mean > 1.005 * estimate.mean  # A pixel or more above the bar.
        if measure.metric == "worst_case_regret" and bound and visible:
            plot.bounds.setdefault(name, {})[position] = bound.mean


def _text(value: object) -> str:
    if value is None:
        return "default"
    if isinstance(value, bool) or not isinstance(value, int | float) or 0 < abs(value) < 1e-3:
        return str(value)
    return setting(value)
