"""The control group: a random share of people, newcomers too, who are never served."""

import hashlib
from dataclasses import asdict, dataclass, replace
from numbers import Real

import numpy as np
import polars as pl

from rrdpo.common import records
from rrdpo.common.arrays import Bools, Floats, stream
from rrdpo.common.errors import InputError
from rrdpo.common.text import parse_number
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.round_log import RoundLog
from rrdpo.history.tables.ids import id_form
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.policies.plan import Plan

CONTROL_COLUMN, CONTROL_NOTE = "control", "control group"
_ONGOING_ROUNDS = 52  # With no last round, the intervals are narrowest over a year of weeks.
_UNDRAWN = -1


@dataclass(frozen=True)
class ControlGroup:
    share: float
    key: str  # of the draw, which is a hash of each id
    first_round: int
    planned_rounds: int
    """Fixed at the start: the intervals would not hold together if it followed the results."""
    last_round: int | None = None
    """The round that ended it. Its states still count, and its list may serve anyone."""

    @classmethod
    def of(cls, log: RoundLog) -> "ControlGroup | None":
        if log.control is None:
            return None
        try:
            return cls(**log.control)
        except TypeError as error:
            raise records.damaged("the deployment's control group", error) from error

    def holds_back_in(self, number: int) -> bool:
        return self.first_round <= number < (self.last_round or number + 1)


def control_members(log: RoundLog, record: PeopleRecord, number: int) -> tuple[Bools, PeopleRecord]:
    """Who of the roster is held back in round `number`, and the record that remembers the draw."""
    group = ControlGroup.of(log)
    if group is None or not group.holds_back_in(number):
        return np.zeros(record.listed, bool), record
    drawn = record.column(CONTROL_COLUMN, _UNDRAWN).astype(np.int8)
    new = np.flatnonzero(drawn == _UNDRAWN)
    drawn[new] = _lots(record.ids.gather(new), group.key) < group.share
    return drawn == 1, record.with_column(CONTROL_COLUMN, drawn)


def checked_share(share: object) -> float:
    """From a number, or from text such as 10%."""
    number = parse_number(share) if isinstance(share, str) else share
    if isinstance(number, bool) or not isinstance(number, Real) or not 0 <= float(number) < 1:
        raise InputError(
            f"--control is {share}. Give a share between 0 and 1, such as 0.1 for one in ten."
        )
    return float(number)


def settle_control(plan: Plan, log: RoundLog, number: int, share: float | None) -> None:
    """Start, keep or end the log's control group for the new round `number`."""
    group = ControlGroup.of(log)
    latest = log.latest.round if log.latest else 0
    if group and (group.last_round or 0) > latest:  # Its ending was taken back.
        group = replace(group, last_round=None)
    if group and group.first_round > latest:
        # Its first round was taken back. It stays unless it is changed.
        share = group.share if share is None else share
        group = None
        if not share:
            log.control = None
            return
    if group is None:
        group = None if share is None else _started(plan, log, number, share)
    elif share == 0:
        group = replace(group, last_round=group.last_round or number)
    elif share is not None and group.last_round:
        raise InputError(
            f"the control group was ended in round {group.last_round}, and its people may have "
            "been served since. Leave --control out, or start another deployment."
        )
    else:
        _check_same_share(group, share)
    log.control = asdict(group) if group else None


def check_past_round(log: RoundLog, number: int, share: float | None) -> None:
    """Refuse to repeat a list under a control group that it was not decided with."""
    group = ControlGroup.of(log)
    used = group.share if group and group.holds_back_in(number) else 0
    if share not in (None, used):
        then = f"--control {used:g}" if used else "no control group"
        raise InputError(
            f"round {number} was decided with {then}. Leave --control out to see its list again, "
            "or first take it back with --undo."
        )


def _started(plan: Plan, log: RoundLog, number: int, share: float) -> ControlGroup:
    if not share:
        raise InputError("--control 0 ends a control group, and there is none. Leave it out.")
    if not plan.layout.finite_states:
        raise InputError(
            "--control needs named states. The reward of a continuous state comes from your "
            "simulator, which `act` and `report` never run."
        )
    left = log.first_round + plan.layout.horizon - number
    planned = left if left > 1 else plan.layout.horizon
    return ControlGroup(
        share=share,
        key=stream(log.seed, "control", log.plan).bytes(16).hex(),
        first_round=number,
        planned_rounds=_ONGOING_ROUNDS if is_ongoing(plan.document) else planned,
    )


def _check_same_share(group: ControlGroup, share: float | None) -> None:
    if share not in (None, group.share):
        raise InputError(
            f"this deployment has had --control {group.share:g} since round {group.first_round}, "
            "and another share would spoil the comparison. Give the same share or none, or end "
            "the control group with --control 0."
        )


def _lots(ids: pl.Series, key: str) -> Floats:
    """Uniform on [0, 1), and the same for an id on any machine and in any spelling."""
    secret = bytes.fromhex(key)
    digests = b"".join(
        hashlib.blake2b(each.encode(), digest_size=4, key=secret).digest() for each in id_form(ids)
    )
    return np.frombuffer(digests, "<u4") / 2**32
