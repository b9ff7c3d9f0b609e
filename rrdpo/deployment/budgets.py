"""One round's budget, as typed on the command line."""

from collections.abc import Sequence

from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, listed, parse_number, quoted
from rrdpo.problem.layout import Layout


def parse_budget(layout: Layout, entries: Sequence[str]) -> Floats:
    """From ``20`` or ``calls=20``. A resource that is not named keeps the plan's budget."""
    budget, named = layout.budget.astype(float), set()
    for entry in entries:
        name, equals, text = entry.rpartition("=")
        if not equals and len(layout.resources) > 1:
            raise InputError(
                f"this plan has several budgets: {listed(layout.resources)}. "
                "Give --budget NAME=AMOUNT for each that differs this round."
            )
        resource = find_name(name, layout.resources) if equals else 0
        if resource is None:
            raise InputError(
                f"--budget: there is no resource {quoted(name)}. {closest(name, layout.resources)}"
            )
        # Elsewhere 50% is 0.5. Here it would be meant as half the usual budget.
        amount = None if "%" in text else parse_number(text.strip())
        if amount is None or amount < 0:
            raise InputError(f"--budget {quoted(entry)}: give a plain number, 0 or more.")
        if resource in named:
            raise InputError(f"--budget gives {quoted(layout.resources[resource])} twice.")
        budget[resource] = amount
        named.add(resource)
    return budget
