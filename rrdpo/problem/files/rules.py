"""Reading `rules` and `action_rewards`, and finding rules that clash."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Floats, pad_stack
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.text import closest, find_name, quoted
from rrdpo.problem.files.limits import MAX_TABLE
from rrdpo.problem.layout import Layout
from rrdpo.problem.product import names_of
from rrdpo.problem.rules import Names, rule_classes
from rrdpo.problem.shares import ROUNDING, LeastShare


def read_rules(node: Node, layout: Layout) -> Layout:
    """The layout with the rules that `node` gives."""
    classes = rule_classes()
    fields = node.fields((*classes, LeastShare.key), what="rule")
    if not fields:
        return layout
    _require_finite(node, layout)
    names = names_of(layout.kinds)
    shares = _read_shares(fields.pop(LeastShare.key), layout) if LeastShare.key in fields else []
    rules = [rule for key, given in fields.items() for rule in classes[key].read(given, names)]
    layout = replace(layout, rules=tuple(dict.fromkeys(rules)), shares=tuple(shares))
    try:
        _check_size(layout)
        _check_a_free_action_is_left(layout)
        if shares:
            layout.share_table.check(layout.budget, layout.counts)
    except InputError as error:
        raise node.error(str(error)) from error
    return layout


def read_action_rewards(top: Node | None, arms: Sequence[Node | None], layout: Layout) -> Layout:
    """The layout with each arm's own `action_rewards` or, where it has none, those at the top."""
    given = [node for node in (top, *arms) if node is not None]
    if not given:
        return layout
    _require_finite(given[0], layout)
    names = [names_of([kind]) for kind in layout.kinds]
    shared = {} if top is None else _read_rewards(top, names_of(layout.kinds))
    table = pad_stack([_as_table(shared, own) for own in names])[layout.kind_of]
    for group, node in enumerate(arms):
        if node is not None:
            own = names[layout.kind_of[group]]
            table[group] = 0
            table[group, : len(own.states), : len(own.actions)] = _as_table(
                _read_rewards(node, own), own
            )
    return replace(layout, observed_action_rewards=table) if table.any() else layout


def _read_rewards(node: Node, names: Names) -> dict[tuple[str, str], float]:
    return {
        (state, action): reward.number()
        for state, by_action in node.fields(names.states, what="state").items()
        for action, reward in by_action.fields(names.actions, what="action").items()
    }


def _as_table(rewards: dict[tuple[str, str], float], names: Names) -> Floats:
    return np.array([[rewards.get((s, a), 0.0) for a in names.actions] for s in names.states])


def _require_finite(node: Node, layout: Layout) -> None:
    if not (layout.finite_states and layout.finite_actions):
        raise node.error(
            "this needs named states and actions, and this problem has continuous ones. Remove it, "
            "or give the simulator a few levels of each."
        )


def _read_shares(node: Node, layout: Layout) -> list[LeastShare]:
    shares: dict[frozenset[int], LeastShare] = {}
    for name, entry in node.items("{north: 0.15}").items():
        if entry.is_mapping:
            fields = entry.fields(("share", "arms"), required=("share", "arms"))
            share, groups = fields["share"], fields["arms"].choices(layout.group_names, "arm")
        elif (group := find_name(name, layout.group_names)) is not None:
            name, share, groups = layout.group_names[group], entry, [group]
        else:
            raise entry.error(
                f"no arm is named {quoted(name)}. {closest(name, layout.group_names)} For several "
                "arms, write {share: 0.15, arms: [a, b]}."
            )
        if not groups:
            raise entry.error("this share is for no arm. List some in `arms`.")
        if (earlier := shares.get(frozenset(groups))) is not None:
            raise entry.error(f"{quoted(earlier.name)} is for the same arms. Keep one of the two.")
        shares[frozenset(groups)] = LeastShare(name, share.number(0, 1), tuple(sorted({*groups})))
    total = sum(each.share for each in shares.values())
    if total > 1 + ROUNDING and sum(map(len, shares)) == len(frozenset().union(*shares)):
        given = " and ".join(map(str, shares.values()))
        raise node.error(f"these shares clash: {given} add up to {100 * total:.4g}%. Lower some.")
    return [each for each in shares.values() if each.share > 0]


def _check_size(layout: Layout) -> None:
    observed, rule_states = layout.observed.n_states, layout.product.size
    size = layout.n_groups * (observed * rule_states) ** 2 * layout.n_actions
    if rule_states > 1 and size > MAX_TABLE:
        raise InputError(
            f"these rules tell apart {rule_states:,} records of past actions. With {observed:,} "
            f"states in {layout.n_groups:,} groups that makes {size:,} transition probabilities, "
            f"and the limit is {MAX_TABLE:,}. Shorten a cool-down, or lower a limit."
        )


def _check_a_free_action_is_left(layout: Layout) -> None:
    """The budget may not reach a person, so each group needs a free action that is never barred."""
    free = layout.allowed & ~layout.paid
    for group in np.flatnonzero(~(free & layout.permitted.all(axis=1)).any(axis=1)).tolist():
        barred = np.argwhere(free[group] & ~layout.permitted[group])
        rules = dict.fromkeys(layout.product.barred_by(group, *each) for each in barred)
        raise InputError(
            f"this clashes with the budget: {' and '.join(rules)}. Someone in "
            f"{quoted(layout.group_names[group])} whom the budget does not reach could then do "
            "nothing. Leave one action that costs 0 out of every rule."
        )
