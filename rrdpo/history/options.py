"""Checking what a user tells `fit`. Errors name the command's options.

Values go through the readers of problem files, so that whatever is written can be read.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, quoted
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.tables.dates import ORDERS
from rrdpo.history.tables.headers import each_once, header_form
from rrdpo.history.timeline.periods import PERIODS
from rrdpo.problem.files.limits import MAX_HORIZON
from rrdpo.problem.files.spaces import read_actions, read_budget, read_states
from rrdpo.problem.rules.rule import numbers_by_action
from rrdpo.problem.spaces import FiniteActions


def one_or_more(value: Any, option: str) -> list[Node]:
    node = Node(list(value) if hasattr(value, "__len__") and not _is_one(value) else value, option)
    return node.elements() if node.is_list else [] if value is None else [node]


def column_names(value: Any, option: str) -> tuple[str, ...]:
    """Each column once, in the order given."""
    return each_once(node.name() for node in one_or_more(value, option))


def read_programme(
    *,
    rewards: Any,
    costs: Any,
    budget: Any,
    horizon: Any,
    discount: Any,
    ongoing: Any,
    final: Any,
    cooldown: Any,
    limit: Any,
    forbid: Any,
    min_share: Any,
) -> Programme:
    """From the arguments of `rrdpo.fit` that have these names."""
    rewards, costs, budget, cooldown, limit, forbid, min_share = (
        each.to_dict() if hasattr(each, "iloc") else each  # A pandas Series maps names too.
        for each in (rewards, costs, budget, cooldown, limit, forbid, min_share)
    )
    amounts = read_budget(Node(budget, "--budget"))
    states = read_states(Node(rewards, "--reward"))
    actions = read_actions(Node(costs, "--cost"), tuple(amounts))
    forbidden = Node(forbid or {}, "--forbid").fields(states.names, what="state")
    return Programme(
        states=states,
        actions=actions,
        budget=amounts,
        horizon=Node(horizon, "--horizon").whole(1, MAX_HORIZON),
        discount=Node(discount, "--discount").number(0, 1),
        ongoing=Node(ongoing, "--ongoing").flag(),
        final=tuple(
            _one_of(node, states.names, "state", " Or give it a --reward.")
            for node in one_or_more(final, "--final")
        ),
        cooldown=_by_action(Node(cooldown or {}, "--cooldown"), actions),
        limit=_by_action(Node(limit or {}, "--limit"), actions),
        forbidden={
            state: tuple(_paid(each, actions) for each in one_or_more(node.value, "--forbid"))
            for state, node in forbidden.items()
        },
        min_share={
            group: node.number(0, 1)
            for group, node in Node(min_share or {}, "--min-share").items().items()
        },
    )


def check_reading(reading: Reading, programme: Programme) -> None:
    """Refuse options that contradict each other."""
    own = (*reading.id_columns, reading.time, reading.state, reading.action)
    if not reading.id_columns or len(set(own)) < len(own):
        raise InputError("--id, --time, --state and --action must name four different columns.")
    for name in reading.features:
        if header_form(name) in map(header_form, (reading.time, reading.state, reading.action)):
            raise InputError(
                f"--feature {quoted(name)} is the column of times, states or actions, which the "
                "model uses already. Leave it out."
            )
    lengths = {"--visits": reading.visits, "--step": reading.step, "--period": reading.period}
    if len(given := [option for option, value in lengths.items() if value]) > 1:
        raise InputError(f"{given[0]} and {given[1]} both say what a round is. Give one, not both.")
    if reading.period not in (None, *PERIODS):
        raise Node(reading.period, "--period").unexpected("day, week or month")
    if reading.dates not in (None, *ORDERS):
        raise Node(reading.dates, "--dates").unexpected("dmy, mdy or ymd")
    if reading.cuts:
        _check_cuts(reading.cuts, programme)


def _check_cuts(cuts: Sequence[float], programme: Programme) -> None:
    if any(low >= high for low, high in pairwise(cuts)):
        raise InputError("--cuts must rise. Give each once, from the lowest up, such as 120,140.")
    names, ranges = programme.states.names, len(cuts) + 1
    if len(names) < ranges:
        raise InputError(
            f"--cuts makes {ranges} ranges, and there are {len(names)} states. Give a --reward for "
            "each range, from the lowest up."
        )


def _is_one(value: object) -> bool:
    return isinstance(value, str | Mapping)


def _one_of(node: Node, names: Sequence[str], what: str, how: str = "") -> str:
    if (index := find_name(node.name(), names)) is None:
        place = Node(None, node.source)
        remedy = closest(node.name(), names) + how
        raise place.error(f"unknown {what} {quoted(node.name())}. {remedy}")
    return names[index]


def _paid(node: Node, actions: FiniteActions) -> str:
    name = _one_of(node, actions.names, "action")
    costs = np.array(actions.costs)
    if actions.names.index(name) == (~costs.any(axis=1)).argmax():
        raise InputError(
            f"{node.source}: {quoted(name)} is what people get when nothing is done, so no rule "
            "can withhold it. Name another action."
        )
    return name


def _by_action(node: Node, actions: FiniteActions) -> dict[str, int]:
    given = numbers_by_action(node, actions.names)
    return {_paid(Node(name, node.source), actions): number for name, number in given.items()}
