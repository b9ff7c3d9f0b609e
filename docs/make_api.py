"""Write docs/api.md from the docstrings of everything public. `make api` runs this."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rrdpo
import rrdpo.algorithms
from rrdpo.deployment.api import Deployment
from rrdpo.double_oracle.state import Progress
from rrdpo.history.api import FittedProblem
from rrdpo.policies.run import Run

RETURNED = (Deployment, FittedProblem, Progress, Run)
"""Classes that users are handed, and never make."""

INTERNAL = {
    *("Plan.to_files", "Plan.from_files"),
    *("Problem.of", "Problem.first_states", "Problem.step", "Problem.reward", "Problem.pull_back"),
    "Problem.with_layout",
}
"""Methods that other parts of the package call, and that are no promise to users."""

_OPENING = """\
Later releases keep what is on this page working. Any other name in the package is internal, unless
the manual shows it. `make api` writes this page from the docstrings."""


def public() -> Iterator[tuple[str, Any]]:
    """Each public function, class and method, with its name. A method follows its class."""
    named = [
        (f"{module.__name__}.{name}", getattr(module, name))
        for module in (rrdpo, rrdpo.algorithms)
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    ]
    for name, thing in [*named, *((each.__name__, each) for each in RETURNED)]:
        yield name, thing
        for key in vars(thing) if inspect.isclass(thing) else ():
            member, full = getattr(thing, key), f"{thing.__name__}.{key}"
            inherited = any(hasattr(base, key) for base in thing.__bases__)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            if is_method and not (inherited or key.startswith("_") or full in INTERNAL):
                yield full, member


def parameters(thing: Any) -> list[inspect.Parameter]:
    """What a caller passes. Nothing, for a class that users do not make."""
    if inspect.isclass(thing) and "\nArgs:\n" not in inspect.getdoc(thing):
        made_by_users = "__init__" in vars(thing) and not hasattr(thing, "__dataclass_fields__")
        if thing in RETURNED or not made_by_users:
            return []
    given = inspect.signature(thing).parameters.values()
    return [each.replace(annotation=each.empty) for each in given if each.name != "self"]


def sections(thing: Any) -> dict[str, str]:
    """A Google-style docstring's sections by heading. The opening text has the heading ""."""
    opening, *rest = re.split(r"^(\w+):\n(?= )", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": opening.strip()} | {
        heading: inspect.cleandoc("\n" + body)
        for heading, body in zip(rest[::2], rest[1::2], strict=True)
    }


def entries(section: str) -> dict[str, str]:
    """The `name: meaning` entries of a section, whose further lines are indented."""
    pairs = (" ".join(each.split()).partition(": ") for each in re.split(r"\n(?=\S)", section))
    return {name: meaning for name, _, meaning in pairs if name}


def page() -> str:
    parts = ["# API reference", _OPENING]
    for name, thing in public():
        parts.append(f"{'##' if name.startswith('rrdpo.') or '.' not in name else '###'} {name}")
        if parameters(thing) or not inspect.isclass(thing):
            parts.append(f"`{name}{inspect.Signature(parameters(thing))}`")
        for heading, body in sections(thing).items():
            if heading in ("Args", "Attributes", "Raises"):
                items = (f"- `{key}`: {meaning}" for key, meaning in entries(body).items())
                parts.append(f"**{heading}**\n\n" + "\n".join(items))
            else:
                parts.append(f"**{heading}:** {body}" if heading else body)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8", newline="\n")
