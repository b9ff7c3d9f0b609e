"""How one kind of arm moves, given its parameters ω. A new domain is one subclass."""

from abc import ABC, abstractmethod

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints
from rrdpo.problem.spaces import ArmKind, FiniteStates


class Dynamics(ABC):
    """A simulator for one kind of arm.

    `omega`, `lower` and `upper` have the parameters on their last axis, and any leading axes.
    Nature may choose any point of the box between `lower` and `upper`; a subclass with further
    constraints overrides the methods from `free` on.
    """

    kind: ArmKind
    parameters: tuple[str, ...]
    batched: bool = True
    """False if `step` loops over arms, so that simulations must be fewer."""

    @abstractmethod
    def step(self, states: Array, actions: Array, omega: Floats, rng: np.random.Generator) -> Array:
        """Next states. `actions` is (E, C), `omega` (E, C, P), `states` (E, C) or (E, C, D)."""

    def reward(self, states: Array) -> Floats:
        """(E, C) rewards of states."""
        if not isinstance(self.kind.states, FiniteStates):
            raise NotImplementedError("dynamics with continuous states define their own reward")
        return np.asarray(self.kind.states.rewards)[states]

    def start(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """First states, where these are continuous. Finite ones follow `Problem.start`."""
        space = self.kind.states
        if isinstance(space, FiniteStates):
            raise TypeError("finite states start from the problem's distribution")
        return rng.uniform(space.low, space.high, (*shape, len(space.names)))

    def optimism(self) -> Floats:
        """(P,) the direction in which optimistic nature goes: by default, the upper ends."""
        return np.ones(len(self.parameters))

    def free(self, lower: Floats, upper: Floats) -> Bools:
        """The parameters that `from_unit` reads."""
        return upper > lower

    def from_unit(self, unit: Floats, lower: Floats, upper: Floats) -> Floats:
        """Map the unit cube onto nature's choices."""
        return lower + unit * (upper - lower)

    def middle(self, lower: Floats, upper: Floats) -> Floats:
        return (lower + upper) / 2

    def project(self, omega: Floats, lower: Floats, upper: Floats) -> Floats:
        """Nature's nearest choice to `omega`."""
        return np.clip(omega, lower, upper)

    def extreme(self, direction: Floats, lower: Floats, upper: Floats) -> Floats:
        """The corner that maximises ``direction · ω``."""
        return np.where(direction > 0, upper, lower)


class Law(Dynamics):
    """Dynamics with finite states and actions whose transition probabilities are known."""

    separable_rows: bool = False
    """Whether each parameter affects one (state, action) row only."""

    @abstractmethod
    def transitions(self, omega: Floats) -> Floats:
        """(..., P) to (..., S, A, S)."""

    @abstractmethod
    def pull_back(self, omega: Floats, gradient: Floats) -> Floats:
        """The chain rule: a (G, S, A, S) gradient in the transitions to a (G, P) one in ω."""

    def rows(self, states: Ints, actions: Ints, omega: Floats) -> Floats:
        """(E, C, S) distributions of the next state."""
        episode, cohort = np.ogrid[: len(states), : states.shape[1]]
        return self.transitions(omega)[episode, cohort, states, actions]

    def step(self, states: Array, actions: Array, omega: Floats, rng: np.random.Generator) -> Array:
        return draw_from(self.rows(states, actions, omega).cumsum(-1), rng.random(states.shape))


def draw_from(cumulative: Floats, uniform: Floats) -> Ints:
    """Inverse-CDF sampling: one uniform number a draw, so that common random numbers line up."""
    return np.asarray((cumulative <= uniform[..., None] * cumulative[..., -1:]).sum(axis=-1))
