"""Least shares: a part of each round's budget that must go to some of the groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.text import listed, printable

if TYPE_CHECKING:
    from rrdpo.problem.layout import Layout

ROUNDING = 1e-9
"""A sum may miss its mark by this share, so that 0.15 × 20 is 3 whatever the floating point."""
_CROSSING = " Where two sets have only some people in common, their shares are added in full."


@dataclass(frozen=True)
class LeastShare:
    """It holds for each resource, as far as the other rules leave people to serve."""

    key: ClassVar[str] = "min_share"
    name: str
    share: float
    groups: tuple[int, ...]

    def __str__(self) -> str:
        return f"at least {100 * self.share:.4g}% of the budget for {printable(self.name)}"


class ShareTable:
    """A layout's J least shares as arrays. Get it from `Layout.share_table`.

    Those with the fewest groups come first, so a set comes after any set that lies inside it.
    """

    def __init__(self, layout: "Layout") -> None:
        self._layout = layout
        self.shares = sorted(layout.shares, key=lambda each: len(each.groups))
        self.members: Bools = np.zeros((len(self.shares), layout.n_groups), bool)
        """(J, G)"""
        for row, share in zip(self.members, self.shares, strict=True):
            row[list(share.groups)] = True
        self._fractions = np.array([each.share for each in self.shares])[:, None]
        costs = [layout.costs[row].reshape(-1, len(layout.budget)) for row in self.members]
        self._steps = np.array([[_step(column) for column in own.T] for own in costs])

    def least(self, budget: Floats) -> Floats:
        """(J, K) what each set must get of a (K,) budget, rounded up to whole actions."""
        wanted, steps = self._fractions * budget, self._steps
        whole = np.where(steps > 0, steps, 1)
        actions = np.minimum(
            np.ceil(wanted / whole * (1 - ROUNDING)), np.floor(budget / whole * (1 + ROUNDING))
        )
        return np.where(steps > 0, actions * steps, wanted)

    @cached_property
    def costs(self) -> Floats:
        """(G, A, J × K) what an action adds to each set's spending."""
        own = self._layout.costs[:, :, None] * self.members.T[:, None, :, None]
        return np.asarray(own.reshape(*own.shape[:2], -1))

    @cached_property
    def capacity(self) -> Floats:
        """(G, S, K) the most that the rules let one person take of each resource."""
        layout = self._layout
        return np.asarray((layout.permitted[..., None] * layout.costs[:, None]).max(axis=2))

    def check(self, budget: Floats, people: Ints) -> None:
        """Refuse shares that together pass the budget, if the (G,) `people` can all be served."""
        most = self.members @ (people[:, None] * self.capacity.max(axis=1))
        needed = np.minimum(self.least(budget), most)
        inside = self.members.astype(int) @ ~self.members.T == 0
        # What a set inside another gets counts for both. Other overlaps cannot be counted on.
        extra = np.zeros(needed.shape)
        for number in range(len(needed)):
            extra[number] = np.maximum(needed[number] - inside[:, number] @ extra, 0)
        if (over := extra.sum(axis=0) > budget * (1 + ROUNDING)).any():
            raise self.clash(budget, extra, int(over.argmax()))

    def clash(self, budget: Floats, needed: Floats, resource: int) -> InputError:
        """The error for (J, K) needs that pass the budget of one resource."""
        amounts, resources = needed[:, resource], self._layout.resources
        parts = [
            f"{printable(each.name)} {100 * each.share:.4g}% ({amount:g})"
            for each, amount in zip(self.shares, amounts, strict=True)
            if amount > 0
        ]
        of = f" for {printable(resources[resource])}" if len(resources) > 1 else ""
        sets = self.members[amounts > 0].astype(int)
        outside = sets @ (1 - sets).T > 0
        crossing = ((sets @ sets.T > 0) & outside & outside.T).any()
        return InputError(
            f"the `min_share` rules clash with a budget of {budget[resource]:g}{of}. In whole "
            f"actions they need {amounts.sum():g}: {listed(parts)}. Lower a share, or raise the "
            "budget." + _CROSSING * bool(crossing)
        )


def _step(costs: Floats) -> float:
    """The cheapest cost, if all are multiples of it, so that every total is too. Otherwise 0."""
    paid = costs[costs > 0]
    if not len(paid):
        return 0.0
    multiples = paid / paid.min()
    return float(paid.min()) if np.allclose(multiples, multiples.round(), ROUNDING, 0) else 0.0
