"""Sending a user's object to workers that do not have its source files."""

import os
import pickle
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from rrdpo.common.errors import InputError

Content = TypeVar("Content")


class Parcel(Generic[Content]):
    """Pickles its content with the code of the user's own modules. Installed ones go by name.

    It goes to workers and into RLlib's checkpoints. No plan holds one.
    """

    def __init__(self, content: Content, packed: bytes | None = None) -> None:
        self.content, self._packed = content, packed

    def __reduce__(self) -> tuple[Any, ...]:
        if self._packed is None:
            self._packed = _pack(self.content)
        return _unpack, (self._packed,)


def _unpack(packed: bytes) -> Parcel[Any]:
    return Parcel(pickle.loads(packed), packed)


def _pack(content: object) -> bytes:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _own_modules(content) if module.__name__ not in already]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(content))
    except Exception as error:
        name = getattr(content, "__name__", type(content).__name__)
        raise InputError(
            f"{name} cannot be sent to the workers ({error}). Keep open files, "
            "locks and connections out of it, or make them where they are used."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(content: object) -> list[ModuleType]:
    """The modules under the folders in which the content, or anything that it holds, is defined."""
    parts = (content, *getattr(content, "__dict__", {}).values())
    homes = (sys.modules.get(str(getattr(part, "__module__", ""))) for part in parts)
    roots = tuple(_import_root(module) for module in homes if module and _is_own(module))
    return [
        module
        for name, module in list(sys.modules.items())
        if _is_own(module) and module.__name__ == name and str(module.__file__).startswith(roots)
    ]


def _is_own(module: ModuleType) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or not file.endswith(".py") or "-packages" in file:
        return False
    package = module.__name__.partition(".")[0]
    return package != "rrdpo" and package not in sys.stdlib_module_names


def _import_root(module: ModuleType) -> str:
    file = Path(str(module.__file__))
    depth = module.__name__.count(".") + (file.name == "__init__.py")
    return f"{file.parents[min(depth, len(file.parents) - 1)]}{os.sep}"
