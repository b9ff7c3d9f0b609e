"""The paper's player B: a nature that picks ω from the joint state."""

from dataclasses import dataclass

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.policies.network import Features, Networks, squash
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature


@dataclass(frozen=True, eq=False)
class NetworkNature(Nature):
    """Plays the mean of its trained Gaussian, squashed into the intervals."""

    kind = "network"
    network: Networks

    def choose(self, problem: Problem, cohorts: Cohorts) -> Floats:
        joint = Features(problem.layout).joint(cohorts)
        return problem.from_unit(squash(self.network(joint[None])[0]))

    def to_record(self) -> Record:
        return {"network": self.network.to_record()}

    @classmethod
    def from_record(cls, record: Record) -> "NetworkNature":
        return cls(Networks.from_record(record["network"]))
