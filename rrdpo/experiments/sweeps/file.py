"""Sweep files. Everything in one is checked here, before any work starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from rrdpo.common.arrays import derive_seed
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.manifest import fingerprint
from rrdpo.common.records import Record
from rrdpo.common.text import closest, find_name, listed
from rrdpo.common.yaml_reader import read_yaml
from rrdpo.experiments.sweeps.space import Choice, Space, read_axis
from rrdpo.experiments.sweeps.targets import TARGETS, TuningTarget
from rrdpo.oracles.baselines import HAWKINS
from rrdpo.problem.files import build_problem, load_problem
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import (
    ClashError,
    Settings,
    merged,
    nested,
    read_settings,
    resolve_settings,
)

SWEEP_FORMAT = 1
MAX_TRIALS = 10_000  # Each is a file in one folder, which is read whole at every start.

_SEARCHES = ("grid", "random", "optuna")
_ORACLE_KEYS = ("against", "stages", "episodes")
_KEYS = (
    *("tune", "problem", "space", "settings", "search", "trials", "asha", "parallel"),
    *("seeds", "check_seeds", "seed", *_ORACLE_KEYS, "format"),
)
_TUNABLE = tuple(
    key for key in Settings.model_fields if key not in ("preset", "audit", "code_digests")
)
_DEFAULT_TRIALS = 20  # Optuna's first ten are random, which leaves it ten to choose.
# Four stages, halving after the first and the second, give ASHA two rungs.
_DEFAULT_STAGES, _DEFAULT_REDUCTION = 4, 2


@dataclass(frozen=True)
class Sweep:
    """A checked sweep file. `docs/sweeps.md` explains its keys."""

    tune: str
    problem: Problem | Record
    """One problem for every seed, or a recipe from which each seed draws its own."""
    untuned: Settings
    stated: Record
    """The settings as the file gives them."""
    space: Space
    search: str
    trials: int
    reduction: int | None
    """ASHA keeps one trial in this many at each rung."""
    parallel: int
    seeds: int
    check_seeds: int
    seed: int
    against: str | None
    stages: int
    episodes: int

    @property
    def target(self) -> TuningTarget:
        return TARGETS[self.tune]

    def runs(self, role: str, count: int) -> list[tuple[int, Problem]]:
        """Seeds for one purpose, each with its problem."""
        seeds = [derive_seed(self.seed, role, number) % 10**12 for number in range(count)]
        if isinstance(self.problem, Problem):
            return [(seed, self.problem) for seed in seeds]
        return [(seed, build_problem({"seed": seed, **self.problem})) for seed in seeds]

    def identity(self) -> Record:
        """All that a result depends on. Trials and check seeds may be added later."""
        apart = ("problem", "untuned", "stated", "space", "trials", "check_seeds")
        recipe = self.problem.document if isinstance(self.problem, Problem) else self.problem
        code = self.runs("search", 1)[0][1].document.get("code")
        return {key: value for key, value in vars(self).items() if key not in apart} | {
            "problem": fingerprint(dict(sorted({**recipe, "code": code}.items()))),
            "settings": self.untuned.model_dump(mode="json"),
            "space": {key: vars(axis) for key, axis in self.space.items()},
        }


def with_values(stated: Record, values: Record) -> Record:
    """The content of a `--config` file: nested settings, with those of dotted names replaced."""
    return merged(stated, nested(values))


def read_sweep(path: Path, trials: int | None = None) -> Sweep:
    root = read_yaml(path)
    top = root.fields(_KEYS, required=("tune", "problem", "space"))

    def whole(key: str, default: int, low: int = 1, high: int = MAX_TRIALS) -> int:
        return top[key].whole(low, high) if key in top else default

    if whole("format", SWEEP_FORMAT) > SWEEP_FORMAT:
        raise top["format"].error(f"this rrdpo reads up to {SWEEP_FORMAT}. Upgrade rrdpo.")
    tune = _one_of(top["tune"], list(TARGETS))
    target = TARGETS[tune]
    for key in () if target.opponents else _ORACLE_KEYS:
        if key in top:
            raise top[key].error(f"{key} is for DDLPO and MA-DDLPO only. Remove it.")
    stated, untuned = read_settings(top.get("settings", replace(root, value={})))
    _refuse_own_code(top.get("settings", root), untuned)
    space = _space(top["space"], target, stated)
    search = _search(top.get("search"), space)
    asked = top.get("trials") if trials is None else Node(trials, "--trials")
    problem, first = _problem(top["problem"], path.parent)
    seeds = whole("seeds", 3)
    return Sweep(
        tune=tune,
        problem=problem,
        untuned=untuned,
        stated=stated,
        space=space,
        search=search,
        trials=_trials(asked, search, space, top["space"]),
        reduction=_reduction(top.get("asha")),
        parallel=whole("parallel", 4),
        seeds=seeds,
        check_seeds=whole("check_seeds", max(5, seeds), low=2),
        seed=whole("seed", 0, low=0, high=10**15),
        against=_opponent(top, target, first),
        stages=whole("stages", _DEFAULT_STAGES) if target.opponents else seeds,
        episodes=whole("episodes", 2000, low=2, high=10**6),
    )


def _one_of(node: Node, names: Sequence[str]) -> str:
    found = find_name(node.name(), names)
    if found is None:
        raise node.unexpected(f"one of {listed(names)}")
    return names[found]


def _problem(node: Node, folder: Path) -> tuple[Problem | Record, Problem]:
    """As the sweep holds it, and one instance."""
    if not node.is_mapping:
        return (load_problem(folder / node.name()),) * 2
    document = node.plain()
    is_recipe = isinstance(document.get("arms"), int) and "seed" not in document
    try:
        first = build_problem({"seed": 0, **document} if is_recipe else document)
    except InputError as error:
        raise node.error(str(error)) from error
    return document if is_recipe else first, first


def _space(node: Node, target: TuningTarget, stated: Record) -> Space:
    space = {}
    for key, child in node.items("{ddlpo.clip: [0.2, 0.5]}").items():
        head, _, inner = key.partition(".")
        if head in ("preset", "audit"):
            raise child.error(f"{head} decides how trials are scored. Move it to `settings`.")
        if not key.startswith(target.section):
            raise child.error(f"the settings of this oracle have names like {target.section}clip.")
        if head in ("ddlpo", "maddlpo") and not inner:
            raise child.error(f"name one setting in each key, such as {head}.clip.")
        if head not in _TUNABLE:
            raise child.error(f"there is no such setting. {closest(head, _TUNABLE)}")
        space[key] = read_axis(child)
        for value in space[key].extremes:
            try:
                settings = resolve_settings(overrides=with_values(stated, {key: value}))
            except ClashError:
                continue  # Another axis may resolve it.
            except InputError as error:
                raise child.error(str(error)) from error
            _refuse_own_code(child, settings)
        _refuse_fractions(child, key, space, stated)
    if not space:
        raise node.error("there is nothing to vary. Name a setting and its values.")
    return dict(sorted(space.items()))


def _refuse_own_code(node: Node, settings: Settings) -> None:
    if settings.own_names():
        raise node.error("a sweep takes no policy or oracle of your own. Use an experiment's grid.")


def _refuse_fractions(node: Node, key: str, space: Space, stated: Record) -> None:
    """`uniform: [4, 20]` has valid ends for a whole setting, and nothing valid between them."""
    axis = space[key]
    if not isinstance(axis, Choice) and axis.scale != "integer" and axis.low.is_integer():
        try:
            inside = axis.low + min(0.5, (axis.high - axis.low) / 2)
            resolve_settings(overrides=with_values(stated, {key: inside}))
        except InputError as error:
            raise node.error("this takes whole numbers. Write {integer: [low, high]}.") from error


def _search(node: Node | None, space: Space) -> str:
    is_finite = all(isinstance(axis, Choice) for axis in space.values())
    if node is None:
        return "grid" if is_finite else "random"
    search = _one_of(node, _SEARCHES)
    if search == "grid" and not is_finite:
        raise node.error("a grid needs a list for every setting. List values, or use random.")
    if search == "optuna" and not find_spec("optuna"):
        raise node.error("Optuna is not installed. Install rrdpo's `tune` extra, or use random.")
    return search


def _trials(asked: Node | None, search: str, space: Space, space_node: Node) -> int:
    if search != "grid":
        return asked.whole(1, MAX_TRIALS) if asked else _DEFAULT_TRIALS
    if asked:
        raise asked.error("a grid tries every combination. Remove this, or set `search: random`.")
    size = math.prod(len(axis.extremes) for axis in space.values())
    if size > MAX_TRIALS:
        raise space_node.error(f"the grid has over {MAX_TRIALS:,} points. Set `search: random`.")
    return size


def _reduction(node: Node | None) -> int | None:
    if node is None:
        return None
    if node.is_mapping:
        return node.fields(["reduction"], ["reduction"])["reduction"].whole(2, 100)
    return _DEFAULT_REDUCTION if node.flag() else None


def _opponent(top: dict[str, Node], target: TuningTarget, problem: Problem) -> str | None:
    if not target.opponents:
        return None
    if target is TARGETS["DDLPO"]:
        usable, usual = list(target.opponents), "middle"
    elif not problem.dimension:
        raise top["problem"].error("nature has nothing to choose here. Widen an interval.")
    else:
        usable = [name for name in target.opponents if problem.has_law or name not in HAWKINS]
        usual = "HM" if problem.has_law else "RLvMid"
    return _one_of(top["against"], usable) if "against" in top else usual
