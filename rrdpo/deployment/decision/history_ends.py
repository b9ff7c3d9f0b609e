"""What the end of a plan's history adds to the record: late actions, opt-outs and final states."""

import logging

import numpy as np
import polars as pl

from rrdpo.common.text import quoted
from rrdpo.deployment.decision.final_states import ENDED_COLUMN
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.history.person_records import PersonRecords
from rrdpo.history.source import Source
from rrdpo.history.tables import MISSING
from rrdpo.policies.plan import Plan
from rrdpo.problem.product import names_of

_log = logging.getLogger(__name__)


def with_history(
    record: PeopleRecord, plan: Plan, first_round: int, number: int, *, takes_over: bool
) -> PeopleRecord:
    """For the newcomers of round `number`, and for everyone if it is the first of a new plan."""
    is_new = (record.people["joined"] == number).to_numpy()
    who = np.flatnonzero(is_new | takes_over)
    matters = plan.layout.rules or Source.of(plan.document).availability.columns
    read = PersonRecords.of if matters else PersonRecords.if_kept
    people = read(plan.document) if len(who) else None
    if people is None:
        return record
    ids = record.ids.gather(who)
    record = record.with_unavailable(who[people.were_unavailable(ids)])
    record = record.marking(ENDED_COLUMN, who[people.had_ended(ids)])
    if not plan.layout.rules:
        return record
    parts = []
    for action in names_of(plan.layout.kinds).actions:
        since = people.rounds_since(ids, action)
        part = pl.DataFrame({"person": who, "round": first_round - since}).filter(since != MISSING)
        parts.append(part.with_columns(action=pl.lit(action)))
    latest = pl.concat(parts).cast(record.actions.schema)
    of_newcomers = pl.Series(is_new[latest["person"].to_numpy()])
    added = pl.concat(
        [latest.filter(of_newcomers), _unknown_to(record, latest.filter(~of_newcomers))]
    )
    return record.with_named_actions(
        added["person"].to_numpy(), added["round"].to_numpy(), added["action"]
    )


def _unknown_to(record: PeopleRecord, latest: pl.DataFrame) -> pl.DataFrame:
    """Of the history's latest actions, those that the earlier plan's rounds missed.

    A history's times are no round numbers. It is taken to end with the last round if, so placed,
    most of the actions of the source that has fewer stand in the other too. An older one adds none.
    """
    keys, in_rounds = latest.columns, pl.col("round") >= 1
    theirs = latest.filter(in_rounds)
    unknown = theirs.join(record.actions, on=keys, how="anti", maintain_order="left")
    if unknown.is_empty():
        return unknown
    ours = record.actions.filter(in_rounds).join(theirs, on="action", how="semi")
    fewer = min(len(theirs), ours.select("person", "action").n_unique())
    if 2 * (len(theirs) - len(unknown)) <= fewer:
        _log.warning(
            "this plan's history does not end with the last round's actions, so for people who "
            "were listed before, cool-downs count the rounds alone. If staff served anyone else "
            "lately, --undo this round and say so in a column last_action."
        )
        return unknown.clear()
    _log.warning(
        "this plan's history has %d actions that the earlier rounds lack, such as %s for %s. "
        "They count towards the rules.",
        *(len(unknown), quoted(unknown["action"][0]), quoted(record.ids[unknown["person"][0]])),
    )
    return unknown


def warn_of_fresh_start(plan: Plan) -> None:
    if last := plan.document.get("history", {}).get("rounds"):
        _log.warning(
            "this plan was fitted to a deployment's rounds up to round %d, but starts afresh: it "
            "knows nothing of their control group, or of what counts towards a limit. To carry "
            "them on, --undo this round and add --take-over with the earlier plan's folder.",
            last,
        )
