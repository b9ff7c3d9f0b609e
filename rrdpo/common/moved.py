"""The names that earlier releases gave to modules and classes, so that their pickles still load.

An RLlib checkpoint is a pickle, which names the module and the class of everything in its config:
the problem, and the policies or natures that it trains against. Whoever moves or renames such a
class adds a line here. tests/algorithms/test_frozen_checkpoints.py opens released checkpoints.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "rrdpo.algorithms.settings": "rrdpo.settings.neural",
    "rrdpo.algorithms.task": "rrdpo.algorithms.training_task",
    "rrdpo.errors": "rrdpo.common.errors",
    "rrdpo.policies.belief": "rrdpo.policies.belief_policy",
    "rrdpo.policies.beliefs": "rrdpo.policies.posteriors",
}
"""Each module that is gone, and where its contents are now."""

CLASSES = {
    "rrdpo.algorithms.task.Task": "rrdpo.algorithms.training_task.TrainingTask",
    "rrdpo.policies.hawkins.gurobi.Programme": "rrdpo.policies.hawkins.gurobi.HawkinsLP",
}
"""Each renamed class. A module that still exists sets ``__getattr__ = OldNames(__name__)``."""


class OldNames(Loader):
    """A module's `__getattr__`, which finds what the module once held."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __call__(self, name: str) -> Any:
        """What `name` is called now."""
        if new := CLASSES.get(f"{self._module}.{name}"):
            home, _, name = new.rpartition(".")
        elif not (home := MODULES.get(self._module, "")):
            raise AttributeError(f"module {self._module!r} has no attribute {name!r}")
        return getattr(import_module(home), name)

    def exec_module(self, module: ModuleType) -> None:
        """Fill the stand-in for a module that is gone."""
        vars(module)["__getattr__"] = self


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, OldNames(name)) if name in MODULES else None


def install() -> None:
    """Make the modules that are gone importable. RLlib and Tune unpickle by plain imports."""
    sys.meta_path.append(_Finder())
