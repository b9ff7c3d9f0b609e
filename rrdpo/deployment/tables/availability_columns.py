"""The columns that say who is available, from round to round: expected, absent or replaced."""

import logging
from dataclasses import dataclass, field

from rrdpo.common.text import listed, quoted
from rrdpo.deployment.storage.holds import NOTE_COLUMN
from rrdpo.deployment.storage.round_log import RoundLog
from rrdpo.history.source import Source
from rrdpo.history.tables import Table
from rrdpo.history.tables.availability import Availability
from rrdpo.policies.plan import Plan

_log = logging.getLogger(__name__)


def expected_columns(plan: Plan, log: RoundLog | None) -> Availability:
    """Those of earlier rounds and, until a plan has had a round, those that it was fitted with."""
    fitted = Source.of(plan.document).availability
    if log is None:
        return fitted
    has_acted = log.plan == plan.fingerprint and log.latest and log.is_own(log.latest)
    return log.named_availability if has_acted else log.named_availability | fitted


@dataclass(frozen=True)
class AvailabilityColumns:
    """What one states file has of them."""

    to_remember: Availability = field(default_factory=Availability)
    lacks_one: bool = False
    """If so, whoever was unavailable stays so."""
    answered: bool = False
    """Whether the file really says who is available, so that a change needs no warning."""

    @classmethod
    def of(
        cls, table: Table, expected: Availability, named: Availability, unnamed: Availability
    ) -> "AvailabilityColumns":
        """`named` are for this round. `unnamed` are read if they are there, and not remembered."""
        known = expected | named
        present = [column for column in (*known.columns, *unnamed.columns) if column in table]
        # A column that is wholly blank may be a join that failed.
        answered = bool(present) and not any(table.missing(each).all() for each in present)
        absent = [column for column in expected.columns if not table.source_has(column)]
        if not absent:
            return cls(known, answered=answered)
        if named.without(expected.columns).columns:
            _log.warning(
                "%s has no column %s, and those now named take its place. Whoever it alone held "
                "back may be contacted. If that is wrong, --undo this round and add the column.",
                *(table.source, listed(map(quoted, absent))),
            )
            return cls(known.without(absent))
        # A reused list never has the column, so that is worth no warning.
        if not (table.source_has(NOTE_COLUMN) and table.source_has("priority")):
            _log.warning(
                "%s has no column %s, which has said who is available. Whoever was unavailable "
                "when last seen, by `fit` or by `act`, stays so, and everyone else counts as "
                "available. Add the column, or name a new one with --available or --unavailable.",
                *(table.source, listed(map(quoted, absent))),
            )
        return cls(known, lacks_one=True)
