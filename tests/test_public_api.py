"""The API reference is current, everything in it is documented, and no class name stands twice."""

import ast
import inspect
import re
import runpy
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFERENCE = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
PUBLIC = dict(REFERENCE["public"]())


def test_the_reference_is_current():
    stored = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert stored == REFERENCE["page"](), "run `make api`"


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_result_and_errors_are_documented(name):
    thing, entries = PUBLIC[name], REFERENCE["entries"]
    sections, parameters = REFERENCE["sections"](thing), REFERENCE["parameters"](thing)
    assert thing.__doc__
    documented = {
        key.lstrip("*") for keys in entries(sections.get("Args", "")) for key in keys.split(", ")
    }
    assert documented == {each.name for each in parameters}
    if inspect.isclass(thing):
        return
    # A method with no arguments may say what it returns in its first line.
    if parameters and inspect.signature(thing).return_annotation not in (None, Iterator[None]):
        assert sections.keys() & {"Returns", "Yields"}
    raised = set(re.findall(r"raise (\w+Error)", inspect.getsource(thing))) - {
        "NotImplementedError"
    }
    assert raised <= entries(sections.get("Raises", "")).keys()
    if name.startswith("rrdpo."):  # Each of these checks its input, if only through other calls.
        assert "Raises" in sections


def test_no_class_name_stands_twice():
    homes = defaultdict(list)
    for path in (ROOT / "rrdpo").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path.relative_to(ROOT)))
    assert len(homes) > 100
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
