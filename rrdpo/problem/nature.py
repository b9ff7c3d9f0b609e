"""Nature's strategies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem


class Nature(ABC):
    """One choice of ω for all groups, which may depend on the joint state."""

    kind: ClassVar[str]

    @abstractmethod
    def choose(self, problem: Problem, cohorts: Cohorts) -> Floats:
        """(G, P) for all episodes, or (E, G, P)."""

    @abstractmethod
    def to_record(self) -> Record: ...

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record) -> "Nature": ...


@dataclass(frozen=True, eq=False)
class StaticNature(Nature):
    """The problem as defined: ω is chosen once."""

    kind = "static"
    omega: Floats

    def choose(self, problem: Problem, cohorts: Cohorts) -> Floats:
        return self.omega

    def to_record(self) -> Record:
        return {"omega": self.omega}

    @classmethod
    def from_record(cls, record: Record) -> "StaticNature":
        return cls(record["omega"])
