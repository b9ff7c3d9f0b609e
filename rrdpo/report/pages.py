"""Self-contained HTML pages. Every value is escaped, and no page runs a script or fetches."""

import math
from functools import cache

from jinja2 import Environment, PackageLoader
from jinja2.environment import TemplateModule

from rrdpo import __version__


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(version=__version__, **values)


def fragment(template: str, **values: object) -> TemplateModule:
    """A rendered part of a page. Another template can print it, and call its macros."""
    return _environment().get_template(template).make_module(values)


def figure(value: float | None, signed: bool = False, like: float | None = None) -> str:
    """About three significant digits, or as many decimals as `like` has. Never an exponent."""
    if value is None:
        return "–"
    size = abs(like or value)
    # Six decimals at most: what is smaller is rounding error, and shows as 0.
    decimals = 0 if size < 5e-7 else min(max(2 - math.floor(math.log10(size)), 0), 6)
    return _with_sign(f"{abs(value):,.{decimals}f}", value, signed)


def setting(value: float) -> str:
    """A number that the user gave, without padding: 20, 0.9, 12,500."""
    return _with_sign(f"{abs(value):,.6f}".rstrip("0").rstrip("."), value, False)


def percent(share: float, signed: bool = False) -> str:
    size = 100 * abs(share)
    return _with_sign(f"{size:,.{1 if 0 < size < 9.95 else 0}f}%", share, signed)


def _with_sign(digits: str, value: float, signed: bool) -> str:
    if not digits.strip("0.,%"):
        return digits
    return ("−" if value < 0 else "+" if signed else "") + digits


def _along(value: float, high: float, low: float = 0) -> str:
    """Where a value lies between two others, as a CSS percentage."""
    share = (value - low) / (high - low) if high != low else 0
    return f"{100 * min(max(share, 0), 1):.2f}%"


def _counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rrdpo.report"), autoescape=True, lstrip_blocks=True
    )
    environment.filters |= {
        "figure": figure,
        "setting": setting,
        "percent": percent,
        "along": _along,
        "counted": _counted,
    }
    return environment
