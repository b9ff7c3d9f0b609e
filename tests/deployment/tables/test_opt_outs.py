"""Opt-outs that are not in a column of yes and no, or that a later file drops."""

import pytest

HEADER = ("id", "state", "group")


def with_column(people, first, others=""):
    return [(*people[0], first), *((*person, others) for person in people[1:])]


@pytest.mark.parametrize("column", ["remarks", "note", "Notes"])
def test_a_refusal_among_remarks_is_pointed_out(planner, people, column):
    rows = with_column(people, "Husband says do not call!", "prefers mornings")
    planner.list(rows, header=(*HEADER, column))
    assert f"row 2: column '{column}' says 'Husband says do not call!'" in planner.messages


def test_a_column_of_statuses_is_pointed_out_and_can_be_named(planner, people):
    rows, header = with_column(people, "opted out", "active"), (*HEADER, "status")
    assert "ann" in planner.called(rows, "--dry-run", header=header)
    assert "add --unavailable status" in planner.messages
    assert "ann" not in planner.called(rows, "--unavailable", "status", header=header)
    assert "warning" not in planner.messages


@pytest.mark.parametrize(("column", "cell"), [("available", "no"), ("note", "unavailable")])
def test_nobody_becomes_available_unremarked(planner, people, column, cell):
    planner.list(with_column(people, cell), header=(*HEADER, column))
    assert "ann" in planner.called(people, "--dry-run")
    assert "such as 'ann', were unavailable when last listed" in planner.messages
    planner.list(with_column(people, "yes", "yes"), header=(*HEADER, "available"))
    assert "were unavailable" not in planner.messages
