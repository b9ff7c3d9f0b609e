"""Opt-outs that are not in a column of yes and no, or that a later file drops."""

import pytest

HEADER = ("id", "state", "group")


def with_column(people, first, others=""):
    return [(*people[0], first), *((*person, others) for person in people[1:])]


@pytest.mark.parametrize("column", ["remarks", "note", "Notes", "reason"])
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


@pytest.mark.parametrize("note", ["", "moved house"])
def test_an_opt_out_outlasts_its_note_in_a_reused_list(planner, people, note):
    header = (*HEADER, "dnc")
    listed = planner.list(with_column(people, "yes"), "--unavailable", "dnc", header=header)
    rows = [list((row | {"note": note}).values()) for row in listed]
    assert planner.called(rows, header=list(listed[0])) == ["007", "cy", "di"]
    assert "such as 'ann', were unavailable when last listed, and stay so" in planner.messages


def test_a_column_that_another_replaces_is_pointed_out(planner, people):
    planner.list(with_column(people, "yes"), "--unavailable", "dnc", header=(*HEADER, "dnc"))
    planner.list(with_column(people, "no"), "--unavailable", "leave", header=(*HEADER, "leave"))
    assert "no column 'dnc', and those now named take its place" in planner.messages


def test_naming_a_known_column_again_replaces_no_other(planner, people):
    rows = [(*each, "no") for each in with_column(people, "yes")]
    options = ("--unavailable", "dnc", "--unavailable", "leave")
    planner.list(rows, *options, header=(*HEADER, "dnc", "leave"))
    rows = with_column(people, "no", "no")
    assert "ann" not in planner.called(rows, *options[2:], header=(*HEADER, "leave"))


def test_a_column_that_has_become_wholly_blank_frees_nobody_unremarked(planner, people):
    planner.list(with_column(people, "yes"), "--unavailable", "dnc", header=(*HEADER, "dnc"))
    planner.list(with_column(people, ""), header=(*HEADER, "dnc"))
    assert "such as 'ann', were unavailable when last listed" in planner.messages


def test_a_column_named_the_wrong_way_round_is_pointed_out_and_can_be_turned(planner, people):
    rows, header = with_column(people, "no", "yes"), (*HEADER, "consent")
    assert planner.called(rows, "--unavailable", "consent", header=header) == ["ann"]
    assert "--undo this round and name it with --available" in planner.messages
    assert "ann" not in planner.called(rows, "--available", "consent", header=header)
    assert "ann" not in planner.called(rows, header=header)
    assert "wrong way" not in planner.messages


@pytest.mark.parametrize("mistake", [("--unavailable", "b"), ("--available", "a")])
def test_an_undo_restores_the_columns_that_its_round_replaced_or_turned(planner, people, mistake):
    rows = with_column(people, "yes", "no")
    planner.list(rows, "--unavailable", "a", header=(*HEADER, "a"))
    planner.list(rows, *mistake, header=(*HEADER, mistake[1]))
    assert planner.run(None, "--undo")[0] == 0
    rows = [(*each, "yes") for each in rows]
    assert planner.called(rows, header=(*HEADER, "a", "b")) == ["007", "cy", "di"]


def test_a_negated_name_is_not_taken_for_the_wrong_way_round(planner, people):
    header = (*HEADER, "never_consented")
    planner.list(with_column(people, "yes"), "--unavailable", header[-1], header=header)
    assert "wrong way" not in planner.messages


def test_a_column_first_named_for_a_repeated_round_is_remembered(planner, people):
    header = (*HEADER, "in_hospital")
    planner.list(people)
    planner.list(
        with_column(people, "no"), "--unavailable", header[-1], "--round", 1, header=header
    )
    assert "ann" not in planner.called(with_column(people, "yes"), header=header)


def test_an_opt_out_of_someone_who_was_left_out_is_remembered(planner, people):
    rows = [("ann", "lapsed", "", "yes"), *with_column(people, "")[1:]]
    planner.list(rows, "--unavailable", "dnc", header=(*HEADER, "dnc"))
    assert "ann" not in planner.called(people)


def test_two_spellings_of_one_column_are_refused(planner, people):
    rows, header = [(*each, "yes", "no") for each in people], (*HEADER, "available", "Available")
    assert "may disagree on who is available" in planner.refusal(rows, header=header)


def test_a_failed_look_up_is_nobody(planner, people):
    refusal = planner.refusal([*people, ("#N/A", "lapsed", "north")])
    assert "row 6: column 'id' has the spreadsheet error" in refusal


def test_a_missing_state_is_not_counted_as_unavailability(planner, people):
    rows = [*with_column(people, "yes"), ("ed", "", "north", "")]
    planner.list(rows, header=(*HEADER, "unavailable"))
    assert " 1 unavailable" in planner.messages
