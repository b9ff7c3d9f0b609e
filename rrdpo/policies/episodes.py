"""The one loop that plays simulated episodes within budget."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from rrdpo.common.arrays import Array, Floats
from rrdpo.problem.cohorts import Cohorts, Moves
from rrdpo.problem.simulator import Simulator

Allocate = Callable[[Cohorts, Floats], Array]
"""From the cohorts and the budget to this round's allocation. Each call is the next round."""

Observe = Callable[[Iterable[Moves]], None]


@dataclass(frozen=True)
class PlayedRound:
    """One round of every episode. The simulator now holds the states that it led to."""

    number: int  # from 0
    cohorts: Cohorts  # before the round
    allocation: Array
    moves: list[Moves]


def play(
    simulator: Simulator,
    allocate: Allocate,
    observe: Observe | None = None,
    rounds: int | None = None,
    *,
    last_move: bool = True,
) -> Iterator[PlayedRound]:
    """Play `rounds` rounds, or the whole horizon.

    A caller that needs only the last round's actions saves its simulation with `last_move=False`.
    """
    layout = simulator.problem.layout
    rounds = layout.horizon if rounds is None else rounds
    for number in range(rounds):
        cohorts = simulator.cohorts
        allocation = allocate(cohorts, layout.budget)
        moves = simulator.step(allocation) if last_move or number + 1 < rounds else []
        if observe is not None:
            observe(moves)
        yield PlayedRound(number, cohorts, allocation, moves)
