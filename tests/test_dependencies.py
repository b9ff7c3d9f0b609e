"""A plain install has none of the extras, so the package may not lean on them."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
OPTIONAL = {"gurobipy", "optuna"}  # Without these, the message says what to install.
BROUGHT_ALONG = {"llvmlite"}  # Numba pins it.


def imported_packages():
    for path in (ROOT / "rrdpo").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def normal(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


def test_the_dependencies_are_exactly_what_the_package_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    outside = {*imported_packages()} - {"rrdpo", *sys.stdlib_module_names}
    homes = packages_distributions()
    needed = {normal(homes[name][0]) for name in outside - OPTIONAL - BROUGHT_ALONG}
    assert needed == {*map(normal, project["dependencies"])}
