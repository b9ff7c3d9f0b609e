"""Checked reading of nested data, with errors that name the file, the line and the key."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, fold, parse_number, printable, quoted

MAX_DEPTH = 40
"""The deepest nesting that is read. A problem file needs 7."""

_WHOLE = re.compile(r"[-+]?(0|[1-9]\d{0,30})", re.ASCII)
_LEADING_ZERO = re.compile(r"[-+]?0\d")
_ONE_COMMA = re.compile(r"[-+]?\d{1,3},\d{3}")
_NUMBERS = (float, int, np.floating, np.integer)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Unquoted(str):
    """A scalar as it was typed. Its place decides whether it is a name or a number."""

    named = False


class LinedDict(dict[str, Any]):
    lines: dict[Any, int]


class LinedList(list[Any]):
    lines: dict[Any, int]


@dataclass(slots=True)
class Node:
    """One value and where it stands. Plain Python data is a node with no line numbers."""

    value: Any
    source: str
    line: int | None = None
    path: tuple[str | int, ...] = ()

    @property
    def place(self) -> str:
        steps = (f"[{s}]" if isinstance(s, int) else f".{printable(s)}" for s in self.path)
        parts = (self.source, self.line and f"line {self.line}", "".join(steps).removeprefix("."))
        return ", ".join(part for part in parts if part)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict | Mapping)

    @property
    def is_list(self) -> bool:
        value = self.value
        return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)

    def items(self, example: str = "{name: value}") -> dict[str, "Node"]:
        """The entries of a mapping, in order, with their keys as text."""
        if not self.is_mapping:
            raise self.unexpected(f"a mapping, such as {example}")
        entries: dict[str, Node] = {}
        for key, value in self.value.items():
            child = self._child(str(key).strip(), value, key)
            if entries.setdefault(str(key).strip(), child) is not child:
                raise child.error("this key is given twice. Keep one.")
        return entries

    def fields(
        self, allowed: Sequence[str], required: Collection[str] = (), what: str = "key"
    ) -> dict[str, "Node"]:
        """The entries of a mapping, under the spelling that their keys have in `allowed`."""
        found: dict[str, Node] = {}
        for key, child in self.items(f"{{{allowed[0]}: ...}}" if allowed else "{}").items():
            index = find_name(key, allowed)
            if index is None:
                remedy = closest(key, allowed) if allowed else "Remove it."
                raise child.error(f"unknown {what} {quoted(key)}. {child._hint() or remedy}")
            if found.setdefault(allowed[index], child) is not child:
                raise child.error(f"{what} {quoted(allowed[index])} is given twice. Keep one.")
        for key in required:
            if key not in found:
                raise self.error(f"{what} {quoted(key)} is missing. Add it.")
        return found

    def elements(self, example: str = "[a, b]") -> list["Node"]:
        if not self.is_list:
            raise self.unexpected(f"a list, such as {example}")
        return [self._child(index, value) for index, value in enumerate(self.value)]

    def name(self) -> str:
        if not isinstance(self.value, str | Real) or not str(self.value).strip():
            raise self.unexpected("a name")
        if isinstance(self.value, Unquoted):
            self.value.named = True
        return str(self.value).strip()

    def choices(self, allowed: Sequence[str], what: str) -> list[int]:
        """The positions in `allowed` of one name, or of a list of names."""
        found = []
        for each in self.elements() if self.is_list else [self]:
            if (index := find_name(name := each.name(), allowed)) is None:
                raise each.error(f"unknown {what} {quoted(name)}. {closest(name, allowed)}")
            found.append(index)
        return found

    def number(self, low: float = -1e15, high: float = 1e15) -> float:
        value = self.value
        number: Any = parse_number(value) if isinstance(value, str) else value
        if isinstance(value, str) and number is None and _ONE_COMMA.fullmatch(value):
            whole, decimal = value.replace(",", ""), value.replace(",", ".")
            raise self.error(f"{value} has two readings. Write {whole} or {decimal}.")
        if isinstance(number, bool) or not isinstance(number, _NUMBERS) or number != number:
            raise self.unexpected("a finite number, such as 2 or 0.5")
        if number < low:
            bound = "may not be negative. Give 0" if low == 0 else f"is too small. Give {low:,.15g}"
            raise self.error(f"{value} {bound} or more.")
        if number > high:
            raise self.error(f"{value} is too large. Give at most {high:,.15g}.")
        return float(number)

    def whole(self, low: int = 0, high: int = 2**63 - 1) -> int:
        if self.is_list or self.is_mapping:
            raise self.unexpected("one whole number")
        value = self.value
        if isinstance(value, str) and parse_number(value) is None and "," not in value:
            raise self.unexpected("a whole number, with no unit")
        number = self.number(low, high)
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value):
            raise self.error(f"{value} has two readings. Write a whole number with no point.")
        if not number.is_integer():
            raise self.unexpected("a whole number")
        # A float would round a large seed.
        return int(value) if _WHOLE.fullmatch(str(value)) else int(number)

    def flag(self) -> bool:
        answer = _FLAGS.get(fold(str(self.value)))
        if answer is None:
            raise self.unexpected("true or false")
        return answer

    def plain(self) -> Any:
        """JSON values, and any arrays. What has been read as a name stays text."""
        value = self.value
        if len(self.path) > MAX_DEPTH:
            raise self.error(f"this is nested more than {MAX_DEPTH} deep. Flatten it.")
        if isinstance(value, str):
            return (
                _resolve(value) if isinstance(value, Unquoted) and not value.named else str(value)
            )
        if self.is_mapping:
            return {key: child.plain() for key, child in self.items().items()}
        if isinstance(value, list | tuple):
            return [child.plain() for child in self.elements()]
        if value is None or isinstance(value, bool | np.ndarray):
            return value
        if isinstance(value, Real) and math.isfinite(value):
            return int(value) if isinstance(value, Integral) else float(value)
        raise self.unexpected("text, a finite number, a list or a mapping")

    def unexpected(self, wanted: str) -> InputError:
        if self.is_mapping or self.is_list:
            found = "a mapping" if self.is_mapping else "a list"
        else:
            found = "nothing" if self.value is None or self.value == "" else quoted(str(self.value))
        return self.error(f"found {found}. {self._hint() or f'Give {wanted}.'}")

    def _hint(self) -> str | None:
        """YAML reads ``{a: 0,5}`` and ``{a:1}`` as keys that have no value."""
        if not (isinstance(self.value, Unquoted) and not self.value and self.path):
            return None
        key = self.path[-1]
        if isinstance(key, str) and key.isdigit():
            return "Give it a value; or, if that is a decimal comma, write a point."
        return "Put a space after the colon." if ":" in str(key) else None

    def _child(self, step: str | int, value: Any, key: object = None) -> "Node":
        lines = getattr(self.value, "lines", None)
        line = lines[step if key is None else key] if lines else None
        return Node(value, self.source, line, (*self.path, step))


def _resolve(text: str) -> object:
    """Unlike YAML 1.1, this leaves ``no``, ``007`` and dates as text, and reads ``1e-3``."""
    if _WHOLE.fullmatch(digits := text.replace("_", "")) and text[:1] != "_":
        return int(digits)
    if not _LEADING_ZERO.match(text) and not text.strip("0123456789+-.eE"):
        number = parse_number(text)
        if number is not None:
            return number
    return _WORDS.get(text.lower(), str(text))
