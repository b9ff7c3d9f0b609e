"""Who gets an action, where a policy has said how many do."""

import numpy as np
import polars as pl
import pytest

from rrdpo.deployment.decision.assignment import advise
from rrdpo.deployment.storage.holds import Holds
from rrdpo.deployment.storage.roster import Roster
from rrdpo.history.tables import MISSING, Table
from rrdpo.problem.files import build_problem
from support.programmes import by_gains, with_visits

NONE, CALL, VISIT = range(3)


def actions_for(rules, last_action, own_gains, shares=None):
    """Four lapsed people, and one visit that the policy keeps for the two with `last_action`."""
    layout = build_problem(with_visits(rules)).layout
    zeros, ids = np.zeros(4, int), pl.Series(list("abcd"))
    done = np.array([last_action, last_action, NONE, NONE])
    states = layout.product.combine(zeros, zeros, layout.product.advance(zeros, zeros, done))
    gains = np.full((layout.n_states, 2), -1.0)
    gains[:, VISIT - 1] = 1 + (np.arange(layout.n_states) == states[0])
    roster = Roster(ids, zeros, zeros, zeros, zeros + MISSING, Table("", ids.to_frame(), zeros))
    return advise(
        by_gains(layout, gains),
        roster,
        Holds.of(roster),
        states=states,
        elapsed=0,
        budget=np.ones(1),
        memory=None,
        rng=np.random.default_rng(0),
        ranking=np.column_stack([zeros, np.full(4, -np.inf), own_gains]),
        shares=shares,
    ).actions.tolist()


def test_a_cool_down_on_calls_does_not_decide_who_is_visited():
    assert actions_for({"cooldown": {"call": 2}}, CALL, [0, 1, 3, 2]) == [NONE, NONE, VISIT, NONE]


def test_among_equals_the_policys_choice_stands():
    assert actions_for({"cooldown": {"call": 2}}, CALL, [0, 1, 1, 1]) == [NONE, VISIT, NONE, NONE]


def test_the_policy_decides_between_people_with_more_and_fewer_visits_left():
    assert actions_for({"limit": {"visit": 2}}, VISIT, [0, 1, 3, 2]) == [NONE, VISIT, NONE, NONE]


@pytest.mark.filterwarnings("error")
def test_a_leaver_is_ranked_by_their_share_though_an_action_is_impossible():
    shares = np.array([[1, 1, 1], [1, 1, 1], [1, 0.5, 0.5], [1, 1, 1]])
    actions = actions_for({"cooldown": {"call": 2}}, CALL, [0, 1, 3, 2], shares)
    assert actions == [NONE, NONE, NONE, VISIT]
