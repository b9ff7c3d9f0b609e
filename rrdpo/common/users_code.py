"""Importing and calling the simulators, policies and oracles that users write."""

import functools
import hashlib
import importlib
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, quoted

IMPORTABLE = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")

_imported_from: dict[str, Path] = {}
"""The packages that were found beside a user's file. Two folders may use one name."""


def run_users_code(what: str, function: Callable[..., Any], *arguments: Any, **keys: Any) -> Any:
    """A failure becomes an `InputError` that names the line in the user's own file."""
    try:
        return function(*arguments, **keys)
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [f for f in frames if not any(m in f.filename for m in ("-packages", "importlib"))]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise InputError(
            f"{what} raised {type(error).__name__}{place}: {error}. Correct it."
        ) from error


def find_named(node: Node, folder: Path) -> Any:
    """What `node` names as package.module:name. The module is looked for in `folder` first."""
    if not IMPORTABLE.fullmatch(node.name()):
        raise node.error(f"{quoted(node.name())} cannot be imported. Write package.module:name.")
    module, path = node.name().split(":")
    found: Any = run_users_code(f"importing {module}", _module, module, node, folder.resolve())
    for part in path.split("."):
        if not hasattr(found, part):
            names = [key for key, value in vars(found).items() if callable(value)]
            remedy = closest(part, names) if names else "Name another module."
            raise node.error(
                f"{getattr(found, '__file__', module)} has no {quoted(part)}. {remedy}"
            )
        found = getattr(found, part)
    return found


def source_digest(defined: object, data: str = "") -> str:
    """Changes with the file that defines a class or a function, so that no stale run is resumed."""
    if isinstance(defined, functools.partial):
        defined = defined.func
    file = getattr(sys.modules.get(getattr(defined, "__module__", "")), "__file__", None)
    code = Path(file).read_bytes() if file and Path(file).is_file() else b""
    return "sha256:" + hashlib.sha256(code + data.encode()).hexdigest()[:16]


def _module(name: str, node: Node, folder: Path) -> ModuleType:
    for loaded, home in list(_imported_from.items()):
        if home != folder and _holds(folder, loaded):
            sys.modules.pop(loaded, None)
            del _imported_from[loaded]
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(name)
        if hasattr(module, "__path__") and not getattr(module, "__file__", None):
            # A bare folder of that name, such as the plan's own.
            del sys.modules[name]
            raise ModuleNotFoundError(name=name)
        return module
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise node.error(
            f"there is no module {quoted(name)} in {folder}, nor is it installed. Put it "
            "there, or add its folder to PYTHONPATH."
        ) from error
    finally:
        sys.path.remove(str(folder))
        for loaded in set(sys.modules) - before:
            if _holds(folder, loaded) and loaded.partition(".")[0] != "rrdpo":
                _imported_from[loaded] = folder


def _holds(folder: Path, module: str) -> bool:
    path = folder.joinpath(*module.split("."))
    return path.is_dir() or path.with_suffix(".py").is_file()
