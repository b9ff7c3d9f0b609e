"""A deployment's stored rounds, as the estimator reads them."""

from collections.abc import Iterable, Iterator

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.deployment.decision.control import CONTROL_COLUMN
from rrdpo.deployment.effect.estimator import ObservedRound
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.roster import match_ids
from rrdpo.deployment.storage.round_log import DecidedRound
from rrdpo.deployment.tables.states_file import ROUNDS_LEFT
from rrdpo.history.tables import MISSING

# The forecast tells this many states and groups apart; further ones share indicators. The numbers
# are fixed so that one forecast can outlast a change of plan.
_STATE_INDICATORS, _GROUP_INDICATORS = 6, 12


def observed_rounds(rounds: Iterable[DecidedRound], final: PeopleRecord) -> Iterator[ObservedRound]:
    """`final` is the latest record, which knows everyone and what was really done for them.

    An action's own reward counts a round later, once staff could say whether it was done. Someone
    whose state is missing earns what they last did.
    """
    numbers, arrived = np.full(len(final), MISSING), 0
    state_rewards, action_rewards = np.zeros((2, len(final)))
    for decided in rounds:
        layout, roster = decided.layout.observed, decided.advice.roster
        if not layout.finite_states:
            return
        known = match_ids(roster.ids, final.ids)
        new = known[numbers[known] == MISSING]
        numbers[new], arrived = arrived + np.arange(len(new)), arrived + len(new)
        groups, states, seen = roster.groups, roster.states.clip(min=0), roster.has_state
        state_rewards[known[seen]] = layout.rewards[groups, states][seen]
        rewards = (state_rewards + action_rewards)[known]
        action_rewards[:] = 0
        if layout.finite_actions:
            done = final.done_in(decided.entry.round, layout, roster)
            served = done != layout.passive[groups]
            action_rewards[known] = decided.layout.action_rewards[groups, states, done] * seen
        else:
            served = decided.advice.contacted(layout)
        outlook = _stored(decided, "outlook")
        yield ObservedRound(
            round=decided.entry.round,
            people=numbers[known],
            control=decided.record.column(CONTROL_COLUMN, 0) == 1,
            rewards=rewards,
            covariates=np.column_stack(
                [
                    _indicators(states, _STATE_INDICATORS),
                    _indicators(groups, _GROUP_INDICATORS),
                    outlook,
                    outlook * rewards,
                ]
            ),
            cohorts=_cohorts(decided),
            scores=_stored(decided, "score"),
            served=served,
        )


def policy_states(advice: Advice) -> Ints:
    """As the policy saw them, with where people stood with the rules."""
    if "state" in advice.columns:
        return advice.columns["state"].to_numpy().astype(np.int64)
    return advice.roster.states


def _cohorts(decided: DecidedRound) -> Ints:
    """Equal where all that decides who is served, but for the score, is equal."""
    layout, roster = decided.layout, decided.advice.roster
    cohorts = roster.groups * layout.n_states + policy_states(decided.advice)
    if ROUNDS_LEFT in roster.details:
        left = np.fmin(roster.table.numbers(ROUNDS_LEFT), layout.horizon).clip(min=0)
        cohorts = cohorts * (layout.horizon + 1) + left.astype(np.int64)
    return np.where(roster.available & roster.has_state, cohorts, MISSING)


def _stored(decided: DecidedRound, name: str) -> Floats:
    """A column that only a person model writes, or zeros."""
    columns = decided.advice.columns
    if name not in columns:
        return np.zeros(len(columns))
    return np.nan_to_num(columns[name].to_numpy().astype(float), posinf=0, neginf=0)


def _indicators(values: Ints, count: int) -> Floats:
    return np.eye(count)[values % count]
