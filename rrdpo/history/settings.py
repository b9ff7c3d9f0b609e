"""What a user tells `fit`."""

from dataclasses import dataclass

from rrdpo.problem.spaces import FiniteActions, FiniteStates


@dataclass(frozen=True)
class Reading:
    """How to read a history. The fields follow the options of `rrdpo fit`."""

    id: str
    time: str
    state: str
    action: str
    groups: tuple[str, ...] = ()
    step: str | None = None
    visits: bool = False
    dates: str | None = None
    blank_action: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Programme:
    """The parts of a problem that a history does not show."""

    states: FiniteStates
    actions: FiniteActions
    budget: dict[str, float]
    horizon: int
    discount: float
