"""A plan's person model in one round: it learns from the last, then places and ranks everyone."""

import logging
from dataclasses import asdict, dataclass, replace

import numpy as np
import polars as pl

from rrdpo.common import records
from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import listed, quoted
from rrdpo.deployment.learning.moves import PersonMoves
from rrdpo.deployment.learning.steadying import cohort_forecasts, steadied
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.deployment.storage.names import action_numbers
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.roster import Roster, match_ids
from rrdpo.history.people.action_values import Stakes
from rrdpo.history.people.dossiers import DOSSIER_COLUMN, Dossiers
from rrdpo.history.people.estimation import with_tallies
from rrdpo.history.people.features import current_values
from rrdpo.history.people.held_out import adjusted_counts, whole_counts
from rrdpo.history.people.model import Occasions, PersonModel, Profiles, source_names
from rrdpo.history.people.outlook import TYPICAL, Outlook, survey
from rrdpo.history.people.past import SINCE
from rrdpo.history.people.segments import Segments
from rrdpo.history.people.stored import StoredModel, model_from_record
from rrdpo.history.people.updating import brought_forward, faded_dossiers, faded_model, learn
from rrdpo.history.person_records import PersonRecords
from rrdpo.history.tables import MISSING
from rrdpo.policies.index import planned_round
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.policies.plan import Plan
from rrdpo.problem.layout import Layout
from rrdpo.problem.rules.cooldown import Cooldown

_MODEL, _CHECKED = "person_model", "counts_to_check"  # in a round's `learnt`

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Placement:
    """The roster's people, as the model sees them."""

    groups: Ints
    ranking: Floats  # (N, A) for `advise`
    columns: dict[str, Floats | pl.Series]  # for the advice
    forecasts: Floats  # see `cohort_forecasts`

    def steadied(self, evidence: Evidence, changed: Bools) -> Evidence:
        """The model is slow to follow a change, so the (G,) `changed` groups go by their moves."""
        return steadied(evidence, np.where(changed[:, None, None, None], 0, self.forecasts))


@dataclass(frozen=True, eq=False)
class PersonalRound:
    """The model and the roster's dossiers, with all that is known before this round's decision."""

    segments: Segments  # in the order of the layout's groups
    stakes: Stakes
    model: PersonModel
    people: Dossiers
    evidence: Ints  # (M, 4) last round's moves, as if the served had been drawn by lot
    to_check: Floats  # see `evidence_to_check`

    @classmethod
    def begin(
        cls,
        plan: Plan,
        learnt: Record,
        record: PeopleRecord,
        roster: Roster,
        moves: PersonMoves,
        rounds: tuple[int, int],
    ) -> "PersonalRound | None":
        """None for a plan with no person model. `rounds` are the plan's first, and this one."""
        if (stored := StoredModel.of(plan.document)) is None:
            return None
        layout, (first, number) = plan.layout, rounds
        stored, stakes = _for_layout(stored, layout), _stakes(layout)
        model = model_from_record(learnt[_MODEL]) if _MODEL in learnt else stored.model
        history = PersonRecords.of(plan.document)
        people, absent = _dossiers(model, record, history)
        if is_ongoing(plan.document):
            model = faded_model(model)
            people, absent = (faded_dossiers(each, number - first) for each in (people, absent))
        paid = np.append(stakes.paid, False)[_last_actions(layout, people, record, first)]
        if number == first:
            moves = _moves_since_history(people, roster)
        moves = moves.take(people.action[moves.who] != MISSING)

        counts: Floats = np.zeros(stored.counts.shape)
        to_check = learnt.get(_CHECKED, counts)
        if len(moves):
            values, pasts = people.values[moves.who], people.pasts[moves.who]
            seen = Occasions(moves.who, values, pasts, moves.states, moves.actions, moves.following)
            model, foreseen = learn(model, people, seen)
            if number > first:
                counting = layout.n_groups, moves.groups, seen, foreseen
                counts = adjusted_counts(*counting)
                to_check = to_check + adjusted_counts(*counting, like=stored.counts)
        # Without the history's people, a new fit would forget what they showed.
        if len(moves) and history is not None:
            model = with_tallies(model, Profiles.joined([people.profiles, absent.profiles]))

        _warn_of_absent_features(model, roster)
        values = current_values(roster.table, model.features)
        people = brought_forward(people, paid, number - first, roster.states, values)
        since, own = record.rounds_since_action(number), people.pasts[:, SINCE]
        np.minimum(own, since, out=own, where=since != MISSING)  # for rounds that had no list
        people = replace(people, action=np.where(roster.available, stakes.passive, MISSING))
        return cls(stored.segments, stakes, model, people, _as_rows(counts), to_check)

    def place(
        self,
        plan: Plan,
        roster: Roster,
        offered: Bools,
        control: Bools,
        budget: Floats,
        elapsed: int,
    ) -> Placement:
        """`offered` (N, A) marks what people could get, were they not in the `control` group."""
        free = offered.any(axis=1)
        rounds = plan.layout.horizon - planned_round(plan.layout, elapsed)
        # The control group is placed like everyone else, so that it can be compared with them.
        budget = budget * free.sum() / max((free & ~control).sum(), 1)
        found = survey(self.model, self.stakes, self.people, offered, budget, rounds)
        net, states = found.net(self.stakes, self.segments.reach * budget), roster.states.clip(0)
        groups = self.segments.place(self.segments.key[roster.groups], states, net)
        gains = found.outlook.gains[np.arange(len(roster)), states]
        best = gains[:, self.stakes.paid].max(axis=1, initial=-np.inf)
        open_state = self.model.chain.acted[states].any(axis=1)
        servable = np.isfinite(best) & roster.has_state & open_state
        reasons = _reasons(self.model, found.outlook, roster)
        chances, known = found.outlook.chances, roster.has_state
        columns: dict[str, Floats | pl.Series] = {
            "score": np.where(servable, best, 0).astype(np.float32),
            "outlook": (chances[:, self.stakes.passive] @ self.stakes.rewards).astype(np.float32),
            "reason": reasons.scatter(np.flatnonzero(~servable), None),
        }
        cohorts = plan.layout.n_groups, groups[known], states[known]
        return Placement(groups, gains, columns, cohort_forecasts(*cohorts, chances[known]))

    def remembered(self, record: PeopleRecord, learnt: Record) -> tuple[PeopleRecord, Record]:
        record = record.with_column(DOSSIER_COLUMN, self.people.to_matrix())
        return record, learnt | {_MODEL: asdict(self.model), _CHECKED: self.to_check}


def evidence_to_check(learnt: Record) -> Evidence | None:
    """What a plan's intervals are tested against, or None if it has no person model.

    A group's chances move as people move in and out of it, which is foreseen and no fault. So
    these are the history's rates, shifted by how far outcomes have been from the model's forecasts.
    """
    if _CHECKED not in learnt:
        return None
    return Evidence.of(whole_counts(learnt[_CHECKED]))


def _for_layout(stored: StoredModel, layout: Layout) -> StoredModel:
    spaces = {(kind.states.names, getattr(kind.actions, "names", ())) for kind in layout.kinds}
    fitted = tuple(stored.states), tuple(stored.actions)
    if spaces != {fitted} or len(layout.kinds) > 1 or {*stored.groups} != {*layout.group_names}:
        raise InputError(
            "the problem's states, actions or groups were changed after `fit`, so its person model "
            "no longer fits it. Fit again, or remove `model` from the problem's `history`."
        )
    return stored.for_groups(layout.group_names)


def _stakes(layout: Layout) -> Stakes:
    """From the plan, since rewards, costs and rules may have been edited since `fit`."""
    own, names = layout.observed, layout.kinds[0].actions
    waits = {rule.action: rule.rounds for rule in layout.rules if isinstance(rule, Cooldown)}
    cooldowns = np.array([waits.get(name, 0) for name in getattr(names, "names", ())])
    # The first states are those of someone with no past actions.
    bonuses = np.where(layout.permitted[0], layout.action_rewards[0], -np.inf)[: own.n_states]
    return Stakes(own.rewards[0], own.costs[0], bonuses, cooldowns, layout.discount)


def _dossiers(
    model: PersonModel, record: PeopleRecord, history: PersonRecords | None
) -> tuple[Dossiers, Dossiers]:
    """The roster's, and everyone else's. The record's are newer than the history's."""
    matrix = Dossiers.blank(model, 1).to_matrix().repeat(len(record), axis=0)
    unlisted = matrix[:0]
    try:
        if history is not None:
            earlier = history.frame[DOSSIER_COLUMN].to_numpy()
            at = match_ids(history.frame["id"], record.ids)
            matrix[at[at != MISSING]], unlisted = earlier[at != MISSING], earlier[at == MISSING]
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise records.damaged("the plan's table of people", "it is another fit's") from error
    if DOSSIER_COLUMN in record.columns:
        np.copyto(
            matrix, record.columns[DOSSIER_COLUMN], where=record.filled[DOSSIER_COLUMN][:, None]
        )
    others = Dossiers.from_matrix(model, np.vstack([matrix[record.listed :], unlisted]))
    return Dossiers.from_matrix(model, matrix[: record.listed]), others


def _last_actions(layout: Layout, people: Dossiers, record: PeopleRecord, first: int) -> Ints:
    """What was really done in the round in which each person was last seen."""
    given = record.actions.filter(pl.col("person") < record.listed, pl.col("round") >= first)
    given = given.filter(
        given["round"].to_numpy() - first == people.round[given["person"].to_numpy()]
    )
    done, who = people.action.copy(), given["person"].to_numpy()
    done[who] = action_numbers(layout, np.zeros(len(who), np.int64), given["action"])
    return done


def _moves_since_history(people: Dossiers, roster: Roster) -> PersonMoves:
    """From the history's last round to the first states, unless these are that round's again."""
    who = np.flatnonzero((people.round == -1) & (people.state != MISSING) & roster.has_state)
    if np.array_equal(people.state[who], roster.states[who]):
        return PersonMoves.none()
    then = people.state[who], people.action[who]
    return PersonMoves(who, who, roster.groups[who], *then, roster.states[who])


def _as_rows(counts: Floats) -> Ints:
    whole = whole_counts(counts)
    return np.argwhere(whole).repeat(whole[whole > 0], axis=0)


def _warn_of_absent_features(model: PersonModel, roster: Roster) -> None:
    if absent := [quoted(each.name) for each in model.features if each.name not in roster.table]:
        _log.warning(
            "%s has no column %s. People keep their last known values, and newcomers count as "
            "average. Add the features that were named to `fit`.",
            *(roster.table.source, listed(absent)),
        )


def _reasons(model: PersonModel, outlook: Outlook, roster: Roster) -> pl.Series:
    """Such as "gains more than most: age 19"."""
    names = source_names(model.features)
    causes = pl.Series([*names, None]).gather(np.minimum(outlook.source, len(names)))
    for at, feature in enumerate(model.features):
        if feature.name in roster.table and len(who := np.flatnonzero(outlook.source == at)):
            cells = roster.table[feature.name].gather(who)
            causes.scatter(who, (f"{feature.name} " + cells).fill_null(feature.name))
    starts = pl.Series(["gains less than most: ", "gains more than most: "])
    reasons = starts.gather(outlook.above.astype(np.uint8)) + causes
    return reasons.scatter(np.flatnonzero(outlook.source == TYPICAL), "typical of this state")
