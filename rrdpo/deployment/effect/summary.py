"""A deployment's effect so far, for its report and `effect.json`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rrdpo.common import records
from rrdpo.common.records import Record
from rrdpo.deployment.decision.control import ControlGroup
from rrdpo.deployment.effect.estimator import Estimate, ObservedRound, estimate_effect
from rrdpo.deployment.effect.observations import observed_rounds
from rrdpo.deployment.effect.repeated_intervals import MISS_CHANCE
from rrdpo.deployment.storage.folder import DeploymentFolder

EFFECT_FILE, EFFECT_FORMAT = "effect.json", 1


@dataclass
class Effect:
    """People are counted if they were ever listed while there was a control group."""

    group: ControlGroup
    estimates: list[Estimate] = field(default_factory=list)
    """One for each round, once either side has had two people."""
    rounds: list[int] = field(default_factory=list)
    people: int = 0
    control_people: int = 0
    served_people: int = 0
    served_control_people: int = 0  # by staff, against the advice

    @classmethod
    def read(cls, folder: DeploymentFolder) -> "Effect | None":
        """None if no round has had a control group."""
        log = folder.read_log()
        group = ControlGroup.of(log) if log else None
        if not (log and log.latest and group and group.first_round <= log.latest.round):
            return None
        final = folder.read_round(log, log.latest).record
        last = min(group.last_round or log.latest.round, log.latest.round)
        group = group if group.last_round == last else replace(group, last_round=None)
        entries = [each for each in log.rounds if group.first_round <= each.round <= last]
        rounds = observed_rounds((folder.read_round(log, each) for each in entries), final)
        effect = cls(group)
        counted = effect._counting(rounds, len(final), last)
        effect.estimates = list(estimate_effect(counted, group.planned_rounds))
        return effect

    @classmethod
    def refresh(cls, folder: DeploymentFolder) -> "Effect | None":
        """Reads it, and brings the folder's `effect.json` into line."""
        effect, path = cls.read(folder), folder.path / EFFECT_FILE
        if effect:
            records.write_atomically(path, records.encode(effect.to_record())[0])
        elif path.exists() and folder.read_log():  # Its rounds were taken back.
            path.unlink()
        return effect

    @property
    def missed_rounds(self) -> int:
        return self.rounds[-1] - self.rounds[0] + 1 - len(self.rounds)

    def to_record(self) -> Record:
        figures = ("estimate", "low", "high", "standard_error")
        by_round = [
            {"round": each.round} | {name: getattr(each, name) for name in figures}
            for each in self.estimates
        ]
        return {
            "format": EFFECT_FORMAT,
            **(by_round[-1] if by_round else {"round": self.rounds[-1]} | dict.fromkeys(figures)),
            "confidence": 1 - MISS_CHANCE,
            "first_round": self.group.first_round,
            "missed_rounds": self.missed_rounds,
            "control_share": self.group.share,
            "people": self.people,
            "control_people": self.control_people,
            "served_people": self.served_people,
            "served_control_people": self.served_control_people,
            "by_round": by_round,
        }

    def _counting(
        self, rounds: Iterable[ObservedRound], size: int, last: int
    ) -> Iterator[ObservedRound]:
        """Passes the rounds on, so that each is read only once."""
        listed, control, served = np.zeros((3, size), bool)
        for seen in rounds:
            listed[seen.people], control[seen.people] = True, seen.control
            served[seen.people] |= seen.served & (seen.round < last)
            self.rounds.append(seen.round)
            yield seen
        self.people, self.control_people = int(listed.sum()), int(control.sum())
        self.served_people = int((served & ~control).sum())
        self.served_control_people = int((served & control).sum())
