"""The largest problem that is accepted. Each limit is checked before the memory is taken."""

from rrdpo.common.document import Node

# Each is far above any real programme, so that a slip of the keyboard gets a message and does not
# exhaust the memory.
MAX_GROUPS = 100_000
MAX_ARMS = 100_000_000
MAX_HORIZON = 10_000
MAX_RESOURCES = 32
MAX_TABLE = 100_000_000
"""Groups × states × actions × states: the transition probabilities under one ω."""
MAX_TABULAR = 2_000_000
"""States × actions × states summed over the `tabular` kinds, where each is a named parameter."""


def check_table(where: Node, groups: int, states: int, actions: int, most: int = MAX_TABLE) -> None:
    size = groups * states * actions * states
    if size > most:
        raise where.error(
            f"{groups:,} × {states:,} states × {actions:,} actions × {states:,} next states make "
            f"{size:,} transition probabilities, and the limit is {most:,}. Use fewer states, or "
            "gather arms that are alike into groups with `count`."
        )
