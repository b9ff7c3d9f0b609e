"""What a user tells `fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rrdpo.history.tables.availability import Availability
from rrdpo.problem.spaces import FiniteActions, FiniteStates


@dataclass(frozen=True)
class Reading:
    """How to read a history. The fields follow the options of `rrdpo fit`."""

    id_columns: tuple[str, ...]
    time: str
    state: str
    action: str
    groups: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    personal: bool = False  # true wherever there are features
    availability: Availability = field(default_factory=Availability)
    cuts: tuple[float, ...] = ()
    period: str | None = None
    step: str | None = None
    visits: bool = False
    dates: str | None = None
    blank_action: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that the history must have."""
        own = (*self.id_columns, self.time, self.state, self.action)
        return (*own, *self.groups, *self.features, *self.availability.columns)


@dataclass(frozen=True)
class Programme:
    """The parts of a problem that a history does not show. Names are spelt as in the spaces."""

    states: FiniteStates
    actions: FiniteActions
    budget: dict[str, float]
    horizon: int
    discount: float
    ongoing: bool = False
    final: tuple[str, ...] = ()
    cooldown: Mapping[str, int] = field(default_factory=dict)
    limit: Mapping[str, int] = field(default_factory=dict)
    forbidden: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    min_share: Mapping[str, float] = field(default_factory=dict)  # by groups, as typed
