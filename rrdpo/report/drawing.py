"""Charts as PNG files."""

import io
import math
import textwrap
from itertools import cycle

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from rrdpo import __version__
from rrdpo.common.arrays import Floats
from rrdpo.report.charts import BASELINES, Chart, Plot, SeedMean

_INK, _SOFT = "#1b2733", "#566573"
# Ours are cool and the baselines warm or grey. Neighbours differ in lightness too, for print.
_OURS = ("#a6d3e0", "#4aa3bd", "#0b5670", "#b5dfb0", "#5aae61", "#1b6b37", "#cdbbe3", "#9970ab")
_BASELINE_COLOURS = (
    "#f5cf87",
    "#e08a2e",
    "#a8480b",
    "#d9a9b8",
    "#e08a2e",
    "#a8480b",
    "#b4bec6",
    "#66737e",
)
_PANEL_INCHES = (5.6, 3.1)
_STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # Labels are users' text.
    "text.color": _INK,
    "axes.labelcolor": _SOFT,
    "axes.edgecolor": "#93a1ad",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "xtick.color": _SOFT,
    "ytick.color": _SOFT,
    "grid.color": "#e4e9ed",
}


def draw(chart: Chart) -> bytes:
    """The chart as a PNG file. Lengths are in inches."""
    colours = _colours(chart)
    columns = min(len(chart.plots), 3 if len(chart.plots) == 3 else 2)
    rows = math.ceil(len(chart.plots) / columns)
    width = max(8.0, _PANEL_INCHES[0] * min(columns, 2.4))
    caption = _wrapped(chart.caption, width, points=9)
    # An inch of legend holds 11 characters, and an entry's swatch and gaps take 7.
    legend_columns = min(len(colours), max(1, int(width * 11) // (max(map(len, colours)) + 7)))
    # Room for the title and the legend's lines above the panels, and for the caption's below.
    head = 0.55 + 0.22 * math.ceil(len(colours) / legend_columns)
    foot = 0.15 + 0.17 * len(caption.splitlines())
    height = _PANEL_INCHES[1] * rows + head + foot
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure((width, height))
        figure.set_layout_engine(
            "constrained",
            rect=(0, foot / height, 1, 1 - (head + foot) / height),
            w_pad=0.12,
            h_pad=0.1,
        )
        left = 0.12 / width
        figure.text(left, 1 - 0.12 / height, chart.title, size=13, weight="bold", va="top")
        figure.text(left, 0.1 / height, caption, size=9, color=_SOFT)
        figure.legend(
            handles=[Patch(color=colour, label=name) for name, colour in colours.items()],
            loc="upper left",
            bbox_to_anchor=(0, 1 - 0.38 / height),
            ncols=legend_columns,
            frameon=False,
        )
        for number, plot in enumerate(chart.plots, 1):
            axes = figure.add_subplot(rows, columns, number)
            (_bars if chart.measure.per_arm else _lines)(axes, plot, colours)
            _label_positions(axes, plot)
            axes.set_ylabel(chart.measure.unit)
            axes.set_title(_wrapped(plot.title, width / columns, points=13))
            axes.grid(axis="y")
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=130, metadata={"Software": f"rrdpo {__version__}"})
    return buffer.getvalue()


def _label_positions(axes: Axes, plot: Plot) -> None:
    """The number of seeds stands under each position, or once if it is the same for all."""
    seeds = [plot.seeds(position) for position in range(len(plot.ticks))]
    if len(set(seeds)) == 1:
        labels, axis = plot.ticks, f"{plot.axis} ({seeds[0]} each)"
    else:
        labels, axis = list(map("\n".join, zip(plot.ticks, seeds, strict=True))), plot.axis
    axes.set_xticks(range(len(labels)), labels, size=9 if len(labels) <= 4 else 7.5)
    axes.set(xlabel=axis, xlim=(-0.55, len(labels) - 0.45))


def _wrapped(text: str, inches: float, points: float) -> str:
    """Lines of type that fit the width, with "H = 10" kept together."""
    joined = text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    return textwrap.fill(joined, int(inches * 130 / points))  # A letter is 0.55 of its size wide.


def _colours(chart: Chart) -> dict[str, str]:
    """The colour of each series, in the order of the bars and the legend: ours, then baselines."""
    fullest_first = sorted(chart.plots, key=lambda plot: -len(plot.series))
    names = dict.fromkeys(name for plot in fullest_first for name in plot.series)
    ours = [name for name in names if name not in BASELINES]
    shades = _OURS[max(0, 3 - len(ours)) :]  # A lone series gets the darkest blue.
    baselines = zip(BASELINES, _BASELINE_COLOURS, strict=True)
    return dict(zip(ours, cycle(shades))) | {name: own for name, own in baselines if name in names}


def _bars(axes: Axes, plot: Plot, colours: dict[str, str]) -> None:
    names = [name for name in colours if name in plot.series]
    width = 0.84 / len(names)
    for number, name in enumerate(names):
        shift = (number - (len(names) - 1) / 2) * width
        positions, means, errors = _arrays(plot.series[name])
        axes.bar(
            positions + shift,
            means,
            width,
            color=colours[name],
            yerr=errors,
            error_kw={"elinewidth": 0.9, "ecolor": _INK},
        )
        if bounds := plot.bounds.get(name):
            middles, tops = np.array(list(bounds)) + shift, list(bounds.values())
            axes.bar(middles, tops, width, color=colours[name], alpha=0.3, zorder=0.9)


def _lines(axes: Axes, plot: Plot, colours: dict[str, str]) -> None:
    """On a logarithmic scale, where a bar's length would mean nothing."""
    for name, estimates in plot.series.items():
        axes.errorbar(*_arrays(estimates), color=colours[name], marker="o", markersize=4, capsize=3)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    low, high = axes.get_ylim()
    axes.yaxis.set_minor_formatter(
        StrMethodFormatter("{x:g}") if high < 10 * low else NullFormatter()
    )


def _arrays(estimates: dict[int, SeedMean]) -> tuple[Floats, Floats, Floats]:
    """Positions, means and half-widths of intervals."""
    own = estimates.values()
    halves = [np.nan if each.high is None else each.high - each.mean for each in own]
    return np.array(list(estimates), float), np.array([each.mean for each in own]), np.array(halves)
