"""The one reader of users' YAML: bounded, with line numbers, and with no guessing of types."""

import os
from collections.abc import Iterator
from typing import Any

import yaml

from rrdpo.common.document import MAX_DEPTH, LinedDict, LinedList, Node, Unquoted
from rrdpo.common.errors import InputError
from rrdpo.common.text import quoted, read_text

MAX_BYTES = 20_000_000  # About the size of a file with `MAX_VALUES` values.
MAX_VALUES = 2_000_000
"""Keys and values in one file, with each alias counted at its full size."""

_TOO_MANY = (
    f"the file passes the limit of {MAX_VALUES:,} values, with aliases counted at their full "
    "size. Shorten it; `count` stands for many equal arms."
)
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq")}


def read_yaml(path: str | os.PathLike[str]) -> Node:
    """Keys are always text. Other scalars take a type when they are read from the node."""
    return parse_yaml(read_text(path, MAX_BYTES), os.fspath(path))


def parse_yaml(text: str, source: str) -> Node:
    """As `read_yaml`, from text. `source` names it in errors."""
    # Text pasted from a web page or a word processor brings no-break spaces.
    text = text.replace("\xa0", " ")
    # Counting is far quicker than parsing up to the limit.
    if text.count(",") + text.count("\n") > MAX_VALUES:
        raise InputError(f"{source}: {_TOO_MANY}")
    try:
        return Node(_Builder(text, source).document(), source)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from error
    except yaml.YAMLError as error:
        lines = enumerate(text.replace("\t", " ").split("\n"), 1)
        line = next((number for number, each in lines if not each.isprintable()), None)
        place = Node(None, source, line)
        raise place.error("there is a control character here. Remove it.") from error


class _Builder:
    """Builds values from the parser's events, so that a limit stops the work as it is passed."""

    def __init__(self, text: str, source: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_Loader)
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                if (value := self._value(next(self._events), 0)) != "":
                    documents.append(value)
                if len(documents) > 1:
                    raise self._error(event, "a second document starts here. Keep one in a file.")
        if not documents:
            raise InputError(f"{self._source} is empty. Check that it is the right file.")
        return documents[0]

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f"*{event.anchor} names no finished anchor. Define it earlier, with &."
                )
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {quoted(event.tag)} is not allowed. Remove it.")
        if depth > MAX_DEPTH:
            raise self._error(event, f"this is nested more than {MAX_DEPTH} deep. Flatten it.")
        before = self._size
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            self._count(event, len(event.value) // 100)
            is_text = event.style or (event.tag or "").endswith(":str")
            value = event.value if is_text else Unquoted(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _list(self, depth: int) -> LinedList:
        values = LinedList()
        values.lines = {}
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            values.lines[len(values)] = event.start_mark.line + 1
            values.append(self._value(event, depth))
        return values

    def _mapping(self, depth: int) -> LinedDict:
        entries = LinedDict()
        own: dict[str, int] = {}
        entries.lines = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise self._error(event, "a key is a list or a mapping here. Give a plain name.")
            if key in own:
                raise self._error(
                    event, f"the key {quoted(key)} is repeated from line {own[key]}. Keep one."
                )
            own[key] = event.start_mark.line + 1
            value = self._value(next(self._events), depth)
            if isinstance(key, Unquoted) and key == "<<":
                self._merge(entries, value, event)
            else:
                entries[str(key)], entries.lines[key] = value, own[key]
        return entries

    def _merge(self, entries: LinedDict, merged: Any, event: Any) -> None:
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, LinedDict):
                raise self._error(event, "<< merges mappings only. Give an alias of a mapping.")
            for key, value in other.items():
                entries.setdefault(key, value)
                entries.lines.setdefault(key, other.lines[key])

    def _count(self, event: Any, size: int) -> None:
        self._size += size
        if self._size > MAX_VALUES:
            raise self._error(event, _TOO_MANY)

    def _error(self, event: Any, message: str) -> InputError:
        return Node(None, self._source, event.start_mark.line + 1).error(message)


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    mark, begun = error.problem_mark, error.context_mark
    line = mark.line if mark else 0
    typed = "".join(text.split("\n")[line : line + 1])
    remedy = "Check the indentation and brackets, and put quotes round text that has : # [ { or *."
    if "\t" in typed[: len(typed) - len(typed.lstrip())]:
        remedy = "Indent with spaces, not tabs."
    elif typed.startswith("```"):
        remedy = "Remove the lines of backticks."
    context = f" {error.context} from line {begun.line + 1}" if begun and error.context else ""
    return Node(None, source, line + 1).error(
        f"not valid YAML ({error.problem}{context}). {remedy}"
    )
