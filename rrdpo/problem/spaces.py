"""What an arm can be and what can be done to it: plain data, with no dynamics."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FiniteStates:
    """Named states with rewards. Networks see an `ordinal` state as one number, others one-hot."""

    names: tuple[str, ...]
    rewards: tuple[float, ...]
    ordinal: bool = False


@dataclass(frozen=True)
class BoxStates:
    """A state of one or more named real numbers. The bounds scale the networks' inputs."""

    names: tuple[str, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class FiniteActions:
    """Named actions, each with its cost in every resource. At least one is free."""

    names: tuple[str, ...]
    costs: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Amount:
    """A continuous action x in [0, high] that costs ``unit_costs[k] * x ** power`` of resource k.

    The cost is data rather than a function, so that acting never needs the simulator's code.
    """

    name: str
    high: float
    unit_costs: tuple[float, ...]
    power: float = 1.0


@dataclass(frozen=True)
class ArmKind:
    """The states and actions that some groups share."""

    states: FiniteStates | BoxStates
    actions: FiniteActions | Amount
