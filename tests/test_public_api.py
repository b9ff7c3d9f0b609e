"""The API reference is current and complete, what was released remains, and names are unique."""

import ast
import inspect
import re
import runpy
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

import rrdpo
from rrdpo.cli.app import app
from rrdpo.settings.solve import resolve_settings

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


def test_the_released_arguments_options_and_settings_remain():
    released = yaml.safe_load((ROOT / "tests" / "frozen" / "interface-0.1.0.yaml").read_bytes())
    for name, arguments in released["calls"].items():
        by_place, _, by_name = (part.split() for part in arguments.partition("*"))
        signature = inspect.signature(reduce(getattr, name.split("."), rrdpo))
        by_place = ["self"] * ("." in name) + by_place
        bound = signature.bind(*by_place, **{key: key for key in by_name}).arguments
        assert list(bound) == list(bound.values()), name
    commands = get_command(app).commands
    for name, options in released["options"].items():
        assert set(options.split()) <= {
            word for each in commands[name].params for word in each.opts
        }
    settings = resolve_settings().model_dump()
    for key in released["settings"].split():
        *sections, last = key.split(".")
        assert last in reduce(dict.get, sections, settings), key


def test_no_class_name_stands_twice():
    homes = defaultdict(list)
    for path in (ROOT / "rrdpo").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path.relative_to(ROOT)))
    assert len(homes) > 100
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
