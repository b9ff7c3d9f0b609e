"""Reading states, actions and budgets."""

from collections.abc import Sequence

from rrdpo.common.document import Node
from rrdpo.common.text import fold
from rrdpo.problem.files.intervals import read_interval
from rrdpo.problem.files.limits import MAX_RESOURCES
from rrdpo.problem.spaces import Amount, BoxStates, FiniteActions, FiniteStates

SOLE_RESOURCE = "budget"


def read_budget(node: Node) -> dict[str, float]:
    if not node.is_mapping:
        return {SOLE_RESOURCE: _read_allowance(node)}
    entries = _named(node, "resource", "{calls: 20, visits: 5}")
    if len(entries) > MAX_RESOURCES:
        raise node.error(f"there are {len(entries)} resources. Give at most {MAX_RESOURCES}.")
    return {name: _read_allowance(amount) for name, amount in entries.items()}


def _read_allowance(node: Node) -> float:
    # Elsewhere 10% is 0.1. Here it would be meant as a tenth of the arms.
    if isinstance(node.value, str) and "%" in fold(node.value):
        raise node.error(
            "a budget is an amount, not a share. Give what may be spent in a round: for 10% of "
            "500 arms at a cost of 1 each, that is 50."
        )
    return node.number(0)


def read_states(node: Node, ordinal: bool = False) -> FiniteStates:
    entries = _named(node, "state", "{lapsed: 0, engaged: 1}, with each state's reward")
    return FiniteStates(tuple(entries), tuple(each.number() for each in entries.values()), ordinal)


def read_box(node: Node) -> BoxStates:
    entries = _named(node, "number", "{level: [0, 1]}")
    low, high = zip(*map(read_interval, entries.values()), strict=True)
    for entry, least, most in zip(entries.values(), low, high, strict=True):
        if least == most:
            raise entry.error("a continuous state needs a range. Give [low, high].")
    return BoxStates(tuple(entries), low, high)


def read_actions(node: Node, resources: Sequence[str]) -> FiniteActions:
    entries = _named(node, "action", "{none: 0, call: 1}, with each action's cost")
    costs = tuple(_read_cost(each, resources) for each in entries.values())
    if all(map(any, costs)):
        raise node.error(
            "no action is free, so an arm that the budget does not reach could do nothing. "
            "Add an action that costs 0, such as `none: 0`."
        )
    return FiniteActions(tuple(entries), costs)


def read_amount(node: Node, resources: Sequence[str]) -> Amount:
    fields = node.fields(("name", "high", "cost", "power"), required=("high", "cost"))
    return Amount(
        name=fields["name"].name() if "name" in fields else "amount",
        high=fields["high"].number(1e-12),
        unit_costs=_read_cost(fields["cost"], resources),
        power=fields["power"].number(0.1, 10) if "power" in fields else 1.0,
    )


def _read_cost(node: Node, resources: Sequence[str]) -> tuple[float, ...]:
    if node.is_mapping:
        if list(resources) == [SOLE_RESOURCE] and set(node.value) - {SOLE_RESOURCE}:
            raise node.error(
                "this cost names resources, but `budget` is one number. Give one number here, or "
                "name them there too, as in `budget: {calls: 20, visits: 5}`."
            )
        given = node.fields(resources, what="resource")
        return tuple(given[name].number(0) if name in given else 0.0 for name in resources)
    cost = node.number(0)
    if cost and len(resources) > 1:
        raise node.error(
            f"there are several budgets. Say which one pays, as in {{{resources[0]}: {cost:g}}}."
        )
    return (cost,) * len(resources)


def _named(node: Node, what: str, example: str) -> dict[str, Node]:
    entries = node.items(example)
    if not entries or "" in entries:
        raise node.error(f"a {what} with a name is needed here. Give some, such as {example}.")
    return entries
