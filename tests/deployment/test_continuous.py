"""States that are numbers, and actions that are amounts."""

import numpy as np
import pytest

from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Decision
from rrdpo.policies.simple import RandomPolicy
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import Amount, ArmKind, BoxStates, FiniteActions

COLUMNS = {"header": ("id", "fatigue", "habit")}


def clinic(actions):
    kind = ArmKind(BoxStates(("habit", "fatigue"), (0, 0), (1, 1)), actions)
    layout = Layout(
        (kind,), ("all",), np.array([0]), np.array([3]), ("budget",), np.ones(1), 5, 0.9
    )
    return Plan(layout, Mix.of([RandomPolicy(layout)]), {})


def test_each_number_of_a_state_is_a_column_and_amounts_are_printed(planner_of, monkeypatch):
    def by_habit(self, situation):
        habits = situation.cohorts.states[..., 0]
        return Decision(situation.budget[0] * habits / habits.sum(), habits)

    monkeypatch.setattr(RandomPolicy, "decide", by_habit)
    planner = planner_of(clinic(Amount("dose", 2.0, (1.0,))))
    rows = [("a", 0.9, "0,25"), ("b", 0.1, 0.5), ("c", 0.5, 0), ("d", "", 0.9)]
    for _ in range(2):
        listed = planner.list(rows, **COLUMNS)
        assert [(row["id"], float(row["action"]), row["note"]) for row in listed] == [
            ("b", 0.666666, ""),
            ("a", 0.333333, ""),
            ("c", 0, ""),
            ("d", 0, "state missing"),
        ]
    assert planner.list(rows, "--round", 1, **COLUMNS) == listed


def test_printed_amounts_keep_to_the_budget(planner_of):
    planner = planner_of(clinic(Amount("dose", 1.0, (3.0,), power=2)))
    listed = planner.list([(n, 0.5, n / 20) for n in range(20)], "--budget", 2, **COLUMNS)
    cost = sum(3 * float(row["action"]) ** 2 for row in listed)
    assert 0 < cost <= 2
    assert planner.log["rounds"][0]["spent"] == {"budget": pytest.approx(cost)}


def test_numbers_out_of_range_or_unclear_are_pointed_out(planner_of):
    planner = planner_of(clinic(FiniteActions(("none", "call"), ((0.0,), (1.0,)))))
    assert len(planner.called([("a", 0.2, 55), ("b", 0.3, 0.4)], **COLUMNS)) == 1
    assert "row 2: values of habit lie outside" in planner.messages
    assert "not clearly a number" in planner.refusal([("a", 0.2, "high")], **COLUMNS)


def test_a_policy_with_memory_sees_every_move_once(planner_of, monkeypatch):
    totals = []

    def observe(self, memory, moves):
        memory["change"] += (moves.following - moves.states).sum(axis=1)

    def decide(self, situation):
        totals.append(situation.memory["change"][0].tolist())
        return Decision(*np.zeros((2, *situation.cohorts.counts.shape)))

    monkeypatch.setattr(RandomPolicy, "remembers", True)
    monkeypatch.setattr(RandomPolicy, "new_memory", lambda *_: {"change": np.zeros((1, 2))})
    monkeypatch.setattr(RandomPolicy, "observe", observe)
    monkeypatch.setattr(RandomPolicy, "decide", decide)
    planner = planner_of(clinic(Amount("dose", 1.0, (1.0,))))
    for habit in (0, 0.25, 1):
        planner.list([("a", 0.5, habit), ("b", "", 0)], **COLUMNS)
    planner.list(None, "--undo")
    planner.list([("a", 0.5, 0.75), ("b", 1, 1)], **COLUMNS)
    assert totals == [[0, 0], [0.25, 0], [1, 0], [0.75, 0]]
