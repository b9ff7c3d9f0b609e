"""Experiment files: grids of problems and settings. `docs/experiments.md` is their reference."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.manifest import fingerprint
from rrdpo.common.records import Record
from rrdpo.common.text import closest, find_name, quoted
from rrdpo.common.yaml_reader import read_yaml
from rrdpo.oracles.own_code import check_own_policies, with_own_code
from rrdpo.problem.files import PROBLEM_KEYS, build_problem, load_problem
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import NotAListError, Settings, resolve_settings

EXPERIMENT_FORMAT = 1
STUDIES = ("regret", "returns", "query_time")
DEFAULT_SEEDS = 50  # As in the paper.
# The driver holds every run's figures in memory, and checks every point before it starts.
MAX_SEEDS, MAX_POINTS = 100_000, 10_000

_FILE_KEYS = ("format", "name", "seeds", "grid")
_PROBLEM_KEYS = tuple(key for key in PROBLEM_KEYS if key != "format")
_SETTING_KEYS = tuple(key for key in Settings.model_fields if key not in ("preset", "code_digests"))
_GRID_KEYS = ("study", "preset", "problem", *_PROBLEM_KEYS, *_SETTING_KEYS)


@dataclass(frozen=True)
class GridPoint:
    """One point of a grid: a study of one problem under one set of settings."""

    study: str
    document: Record
    settings: Settings
    labels: Record
    """Its columns in the tables."""

    @cached_property
    def record(self) -> Record:
        return {
            **self.labels,
            "settings": self.settings.model_dump(mode="json"),
            "document": fingerprint(dict(sorted(self.document.items()))),
        }

    @cached_property
    def id(self) -> str:
        return point_id(self.record)

    def problem(self, seed: int) -> Problem:
        """Drawn arms are drawn anew for each seed, unless the file fixes their `seed`."""
        is_drawn = isinstance(self.document.get("arms"), int)
        return build_problem({"seed": seed, **self.document} if is_drawn else self.document)


def point_id(record: Record) -> str:
    """The same for the same work, in whichever file it stands."""
    work = {key: record[key] for key in ("study", "settings", "document")}
    return "s" + fingerprint(work)[:9]  # The letter keeps a spreadsheet from seeing a number.


Selection = Callable[[GridPoint], bool]


@dataclass(frozen=True)
class Experiment:
    name: str
    seeds: int
    points: tuple[GridPoint, ...]

    @cached_property
    def varying(self) -> list[str]:
        """The labels that tell the points apart."""
        first = self.points[0].labels
        return [key for key in first if any(p.labels[key] != first[key] for p in self.points)]

    def describe(self, point: GridPoint) -> list[str]:
        return [
            f"{key} {point.labels[key]}" for key in self.varying if point.labels[key] is not None
        ]


def read_experiments(path: Path, seeds: int | None = None) -> dict[str, Experiment]:
    """Experiments by the subfolder for their results: "" for a file, and stems for a folder."""
    if not path.is_dir():
        return {"": read_experiment(path, seeds)}
    files = sorted(path.glob("*.yaml"))
    if not files:
        raise InputError(f"{path} holds no .yaml file. Name an experiment file, or their folder.")
    return {file.stem: read_experiment(file, seeds) for file in files}


def read_experiment(path: Path, seeds: int | None = None) -> Experiment:
    """Every problem and setting is checked here, before any work starts."""
    root = read_yaml(path)
    top = root.items("the keys domain, arms and budget")
    if "format" in top and top["format"].whole(1) > EXPERIMENT_FORMAT:
        raise top["format"].error(f"this rrdpo reads up to {EXPERIMENT_FORMAT}. Upgrade rrdpo.")
    asked = top["seeds"].whole(1, MAX_SEEDS) if "seeds" in top else DEFAULT_SEEDS
    common = _axes({key: node for key, node in top.items() if key not in _FILE_KEYS}, _FILE_KEYS)
    points: dict[str, GridPoint] = {}
    for grid in _grids(top["grid"]) if "grid" in top else [replace(root, value={})]:
        axes = common | _axes(grid.items("{arms: [3, 6], budget: 1}"))
        if len(points) + math.prod(map(len, axes.values())) > MAX_POINTS:
            raise grid.error(f"there are more than {MAX_POINTS:,} settings. Split the file.")
        for choice in product(*axes.values()):
            point = _point(dict(zip(axes, choice, strict=True)), grid, path.parent)
            points.setdefault(point.id, point)
    columns = dict.fromkeys(key for point in points.values() for key in point.labels)
    return Experiment(
        top["name"].name() if "name" in top else path.stem,
        asked if seeds is None else Node(seeds, "--seeds").whole(1, MAX_SEEDS),
        tuple(replace(point, labels=columns | point.labels) for point in points.values()),
    )


def selection(conditions: Sequence[str], experiments: Iterable[Experiment]) -> Selection:
    """Points whose labels meet ``KEY=VALUE`` conditions: any one value, for each key named."""
    points = [point for experiment in experiments for point in experiment.points]
    keys = dict.fromkeys(key for point in points for key in point.labels)
    wanted: dict[str, list[str]] = {}
    for condition in conditions:
        key, mark, value = condition.partition("=")
        if not mark or key not in keys:
            raise InputError(f"--only {quoted(condition)} is no KEY=VALUE. {closest(key, keys)}")
        wanted.setdefault(key, []).append(value)

    def is_chosen(point: GridPoint) -> bool:
        return all(find_name(str(point.labels.get(key)), wanted[key]) is not None for key in wanted)

    if not any(map(is_chosen, points)):
        raise InputError("no setting meets --only. --dry-run lists the settings.")
    return is_chosen


def _grids(node: Node) -> list[Node]:
    if node.is_list and not node.value:
        raise node.error("there is no grid here. Add one, or remove the key.")
    return node.elements() if node.is_list else [node]


def _axes(entries: dict[str, Node], also: tuple[str, ...] = ()) -> dict[str, list[Node]]:
    """The values of each key. Nested settings get dotted keys."""
    axes: dict[str, list[Node]] = {}
    for key, node in entries.items():
        head = key.partition(".")[0]
        if key not in _GRID_KEYS and head not in _SETTING_KEYS:
            raise node.error(f"unknown key {quoted(key)}. {closest(head, (*also, *_GRID_KEYS))}")
        if head in _SETTING_KEYS and node.is_mapping:
            found = _axes({f"{key}.{inner}": child for inner, child in node.items().items()})
        elif node.is_list and not node.value:
            raise node.error("this list is empty, so nothing would run. Give a value.")
        else:
            found = {key: node.elements() if node.is_list else [node]}
        if twice := found.keys() & axes.keys():
            raise node.error(f"{quoted(min(twice))} is given twice. Keep one.")
        axes |= found
    return axes


def _point(chosen: dict[str, Node], grid: Node, folder: Path) -> GridPoint:
    values = {key: node.plain() for key, node in chosen.items()}
    study = values.get("study", "regret")
    if study not in STUDIES:
        raise chosen["study"].error(f"unknown study. {closest(str(study), STUDIES)}")
    preset = chosen["preset"].name() if "preset" in chosen else "default"
    document = (
        load_problem(folder / chosen["problem"].name()).document if "problem" in chosen else {}
    )
    document |= {key: value for key, value in values.items() if key in _PROBLEM_KEYS}
    overrides = {key: value for key, value in values.items() if key.split(".")[0] in _SETTING_KEYS}
    try:
        settings = with_own_code(resolve_settings(preset, overrides), folder)
        if settings.own_names() and study != "regret":
            raise InputError("only the study `regret` takes policies and oracles of your own.")
        point = GridPoint(study, document, settings, {})
        first = point.problem(0)
        check_own_policies(first, settings, saving=False)
    except NotAListError as error:
        hint = "Here a list is an axis, so write a list value as [[a, b]]."
        raise grid.error(f"{error} {hint}") from error
    except InputError as error:
        raise grid.error(str(error)) from error
    labels = {
        "study": study,
        "preset": preset,
        "domain": document.get("domain"),
        "arms": document["arms"] if isinstance(document["arms"], int) else first.layout.n_arms,
        "budget": document["budget"],
        "population": document.get("population"),
        "horizon": first.layout.horizon,
        "uncertainty": document.get("uncertainty", 1),
    }
    # In the tables, `seed` is the run's.
    others = {"instance" if key == "seed" else key: value for key, value in values.items()}
    # Defaults are written out, and a simulator's digest is kept, so that the id names the work.
    stated = {key: labels[key] for key in ("horizon", "uncertainty")}
    code = {key: value for key, value in first.document.items() if key == "code"}
    return replace(
        point,
        document=document | stated | code,
        labels=labels | {key: value for key, value in others.items() if key not in labels},
    )
