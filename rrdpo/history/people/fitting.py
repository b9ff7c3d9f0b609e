"""The person model's part in `fit`: from a history to segments, their counts, and dossiers."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints, stream
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.common.text import quoted
from rrdpo.history.grouping.groups import Grouping
from rrdpo.history.people.action_values import Stakes
from rrdpo.history.people.chain import depth_of
from rrdpo.history.people.columns import Feature
from rrdpo.history.people.diagnostics import giveaways, records_of_actions, responses_by_rank
from rrdpo.history.people.dossiers import Dossiers
from rrdpo.history.people.estimation import absorb, estimate
from rrdpo.history.people.features import scaled
from rrdpo.history.people.held_out import FOLDS, effective_counts, judge
from rrdpo.history.people.model import Occasions, PersonModel, chunks, source_names
from rrdpo.history.people.outlook import survey
from rrdpo.history.people.past import SINCE, blank_pasts, by_position, later_pasts
from rrdpo.history.people.segments import PastChoices, Segments, choose_segments
from rrdpo.history.people.stored import StoredModel
from rrdpo.history.settings import Programme
from rrdpo.history.tables import MISSING
from rrdpo.history.timeline.record_ends import RecordEnds, end_of_history
from rrdpo.history.timeline.transitions import Transitions

# From which the shared part and the intervals are fitted. More would narrow a typical interval by
# less than 0.01, and everyone's own record is used regardless.
_MOST_TRANSITIONS = 500_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PeopleFit:
    model: PersonModel
    segments: Segments
    grouping: Grouping  # one group for each segment
    counts: Ints  # (G, S, A, S) see `effective_counts`
    dossiers: Dossiers  # in the order of the history's ids
    diagnostics: Record

    def stored(self, programme: Programme, names: list[str], kept: Ints) -> StoredModel:
        """With the segments that are `kept` as groups, and their `names`."""
        spaces = programme.states.names, programme.actions.names
        return StoredModel(
            *spaces,
            names,
            self.model,
            self.segments.take(kept),
            self.counts[kept],
            self.diagnostics,
        )


def fit_people(
    transitions: Transitions,
    features: Sequence[Feature],
    values: Floats,
    ends: RecordEnds,
    programme: Programme,
    final: Bools,
    forbidden: Bools,
) -> PeopleFit:
    """`values` is (observations, F), and `forbidden` (S, A)."""
    history, stakes = transitions.history, _stakes(programme, forbidden)
    seen, budget = history.seen, np.array(list(programme.budget.values()))
    if len(np.unique(transitions.person[:: len(transitions) // 10**5 + 1])) < FOLDS:
        raise InputError(
            f"a person model is checked on people whom it has not seen, so it needs the "
            f"transitions of at least {FOLDS}. Leave out --feature and --personal."
        )
    features = scaled(features, values, depth_of(final, stakes.paid))
    pasts = _pasts(transitions, stakes.paid)
    people = _dossiers(transitions, values, pasts, forbidden.size, stakes.paid)

    def occasions(rows: Ints, person: Ints) -> Occasions:
        states = seen.state[rows], seen.action[rows], seen.state[rows + 1]
        return Occasions(person, values[rows], pasts[rows], *states)

    # The shared part, and the held-out verdict on it.
    chosen = _sample(transitions)
    rows = transitions.firsts[np.isin(transitions.person, chosen)]
    moves = occasions(rows, np.searchsorted(chosen, seen.person[rows]))
    _warn_of_giveaways(features, moves, len(final), stakes.paid)
    profiles = people.take(chosen).profiles
    model = estimate(features, profiles, moves, stakes.rewards, stakes.paid, final)
    active = ~np.append(final, True)[people.state]
    # Where records differ in length, the few that reach the history's end are no guide.
    usual = len(transitions) / (np.ptp(transitions.round) + 1)
    enrolled = max((active & ~ends.stopped).sum(), usual)
    share, rounds = budget / enrolled, len(transitions) / enrolled
    judged = judge(features, profiles, moves, stakes, final, share, programme.horizon)
    past = PastChoices(
        history.group[rows], moves.state, moves.action, judged, stakes, share * len(rows)
    )
    segments, placed = choose_segments(len(history.keys), past)
    counts = effective_counts(len(segments.key), placed, moves, judged.chances, rounds)

    # Everyone's record, and their segment as the history ends.
    starts = transitions.person
    for some in chunks(len(people.state)):
        own = transitions.firsts[slice(*np.searchsorted(starts, [some.start, some.stop]))]
        absorb(model, people.take(some).profiles, occasions(own, seen.person[own] - some.start))
    offered = active[:, None] & (people.pasts[:, SINCE, None] > stakes.cooldowns)
    budget = share * active.sum()
    now = survey(model, stakes, people, offered, budget, programme.horizon)
    latest = history.group[np.append(~seen.continues, True)]
    of_person = segments.place(latest, people.state, now.net(stakes, segments.reach * budget))
    of_transition = np.full(len(transitions), MISSING, np.int32)
    of_transition[np.searchsorted(transitions.firsts, rows)] = placed
    grouping = Grouping(
        [history.keys[key] for key in segments.key],
        segments.suffixes(
            programme.states.names, programme.actions.names, stakes.passive, of_person
        ),
        of_person,
        of_transition,
    )
    diagnostics = {
        "transitions": len(rows),
        "folds": FOLDS,
        "spreads": dict(zip(source_names(features), now.spreads.tolist(), strict=True)),
        "responses": responses_by_rank(moves, judged, stakes),
    }
    return PeopleFit(model, segments, grouping, counts, people, diagnostics)


def _stakes(programme: Programme, forbidden: Bools) -> Stakes:
    actions = programme.actions
    return Stakes(
        np.array(programme.states.rewards, float),
        np.array(actions.costs, float),
        np.where(forbidden, -np.inf, 0),
        np.array([programme.cooldown.get(name, 0) for name in actions.names]),
        programme.discount,
    )


def _sample(transitions: Transitions) -> Ints:
    """People, at random, whose transitions number at most about `_MOST_TRANSITIONS`."""
    sizes = np.bincount(transitions.person)
    order = stream(0, "sample").permutation(np.flatnonzero(sizes))
    return np.sort(
        order[: max(np.searchsorted(sizes[order].cumsum(), _MOST_TRANSITIONS) + 1, FOLDS)]
    )


def _pasts(transitions: Transitions, paid: Bools) -> Floats:
    """For each observation."""
    seen, rounds = transitions.history.seen, transitions.round_of_observation
    pasts, was_paid = blank_pasts(len(rounds)), np.append(paid, False)[seen.action]
    for rows in by_position(seen.person)[1:]:
        last = rows - 1
        gaps = np.maximum(rounds[rows] - rounds[last], 1)
        pasts[rows] = later_pasts(pasts[last], seen.state[last], was_paid[last], gaps)
    return pasts


def _dossiers(
    transitions: Transitions, values: Floats, pasts: Floats, cells: int, paid: Bools
) -> Dossiers:
    """With empty tallies. The plan's first round is the history's last, if that has no actions."""
    seen, step = transitions.history.seen, transitions.step
    last = np.flatnonzero(np.append(~seen.continues, True))
    known = np.flatnonzero(seen.state != MISSING)[::-1]
    first_state = np.full(len(last), MISSING, np.int32)
    first_state[seen.person[known]] = seen.state[known]
    before_end = np.zeros(len(last), np.int32)
    if step is not None:
        before_end[:] = np.rint((end_of_history(seen) - seen.time[last]) / step.length).clip(0)
    over = (~seen.action_blank[last][before_end == 0]).any()
    action = seen.action[last]
    no_evidence = seen.unavailable[last] & ~np.append(paid, False)[action]
    return Dossiers(
        values[last],
        first_state,
        np.zeros((len(last), 2, cells), np.float32),
        -before_end - over,
        pasts[last],
        seen.state[last],
        np.where(no_evidence, MISSING, action),
    )


def _warn_of_giveaways(
    features: Sequence[Feature], moves: Occasions, n_states: int, paid: Bools
) -> None:
    outright = giveaways(features, moves, n_states)
    for name in records_of_actions(features, moves, paid):
        if name not in outright:
            _log.warning(
                "--feature %s goes closely with the same round's action. If it is filled in during "
                "or after the action, as a call's length is, it spoils the estimate of that "
                "action's effect: leave it out, or give the value from the round before.",
                quoted(name),
            )
    for name in outright:
        _log.warning(
            "--feature %s all but gives away the next state. If it is filled in after the action, "
            "it will not be known in time, and the model is worthless: leave it out, or give the "
            "value from the round before.",
            quoted(name),
        )
