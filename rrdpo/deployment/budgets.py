"""One round's budget, as typed on the command line or given in Python."""

from collections.abc import Mapping, Sequence

from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, listed, parse_number, quoted
from rrdpo.problem.layout import Layout

Budget = float | str | Mapping[str, float] | Sequence[str]


def parse_budget(layout: Layout, given: Budget) -> Floats:
    """From ``20``, ``calls=20`` or a mapping. A resource that is not named keeps its budget."""
    if hasattr(given, "items"):  # A pandas Series maps names too.
        entries = [f"{name}={amount}" for name, amount in given.items()]
    else:
        entries = list(map(str, given)) if isinstance(given, list | tuple) else [str(given)]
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
