"""What a deployment stores: a log that people can read, and each round beside it."""

from dataclasses import asdict, dataclass, field

from rrdpo.common.records import Record
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.history.tables.availability import Availability
from rrdpo.problem.layout import Layout


@dataclass
class RoundEntry:
    """One round in the log."""

    round: int  # from 1
    time: str
    file: str
    digest: str  # of the roster
    budget: dict[str, float]
    spent: dict[str, float]
    people: int
    contacted: int
    unavailable: int
    joined: int = 0
    left: int = 0
    not_as_advised: int = 0  # in the round before
    moves_seen: int = 0
    delivered: bool = False
    """False until the whole list has been written out."""
    left_out: int = 0  # for want of a group
    control: int = 0  # people in the control group
    sizing: str = ""
    """In a control group's first round, whether it is large enough."""
    earlier_availability: dict[str, list[str]] | None = None
    """`RoundLog.availability` before this round, if it has changed since. An undo puts it back."""


@dataclass
class RoundLog:
    plan: str  # its fingerprint
    seed: int
    policy: int  # the draw from the mix, counted from 0
    first_round: int = 1
    """Where this plan's horizon begins. Earlier rounds are those of plans that it took over."""
    control: Record | None = None
    """The fields of a `ControlGroup`."""
    availability: dict[str, list[str]] = field(default_factory=dict)
    """The columns that were named to `--available` and `--unavailable`."""
    taken_from: str | None = None
    """From this folder, the one that the earlier rounds were copied from."""
    handed_to: str | None = None
    """Likewise, the one in which a later plan carries on."""
    rounds: list[RoundEntry] = field(default_factory=list)
    withdrawn: list[RoundEntry] = field(default_factory=list)

    @property
    def latest(self) -> RoundEntry | None:
        return self.rounds[-1] if self.rounds else None

    def is_own(self, entry: RoundEntry) -> bool:
        """Whether the present plan decided a round, and not one that it took over from."""
        return entry.round >= self.first_round

    def remember_availability(self, columns: Availability, entry: RoundEntry) -> None:
        """As of `entry`, which is or is about to be the latest round."""
        if columns != self.named_availability and entry.earlier_availability is None:
            entry.earlier_availability = self.availability
        self.availability = asdict(columns)

    @property
    def named_availability(self) -> Availability:
        return Availability(**{key: tuple(names) for key, names in self.availability.items()})


@dataclass(frozen=True)
class DecidedRound:
    """A round with all that the next one needs."""

    entry: RoundEntry
    layout: Layout  # of the plan that decided it
    advice: Advice
    record: PeopleRecord
    evidence: Evidence  # all that the round rested on
    learnt: Record = field(default_factory=dict)
    """Whatever else passes from round to round and is about no one person."""

    def to_record(self) -> Record:
        return {
            "digest": self.entry.digest,
            "layout": self.layout.to_record(),
            "advice": self.advice.to_record(),
            "record": self.record.to_record(),
            "evidence": vars(self.evidence),
            "learnt": self.learnt,
        }

    @classmethod
    def from_record(cls, entry: RoundEntry, record: Record) -> "DecidedRound":
        return cls(
            entry,
            Layout.from_record(record["layout"]),
            Advice.from_record(record["advice"]),
            PeopleRecord.from_record(record["record"]),
            Evidence(**record["evidence"]),
            record["learnt"],
        )
