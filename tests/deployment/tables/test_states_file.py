"""States files as planners write them."""

import pytest

from support.programmes import outreach, plan_of

WITH = ("id", "state", "group")


def test_unavailable_people_come_last_and_free_their_share(planner, people):
    for column, answers in [
        ("Available", ["No", "yes", "", "1"]),
        ("unavailable", ["x", "", "", ""]),
    ]:
        rows = [(*person, answer) for person, answer in zip(people, answers, strict=True)]
        listed = planner.list(rows, header=(*WITH, column))
        assert [(row["id"], row["action"], row["note"]) for row in listed] == [
            ("007", "call", ""),
            ("cy", "call", ""),
            ("di", "call", ""),
            ("ann", "none", "unavailable"),
        ]


@pytest.mark.parametrize(
    ("column", "meant"),
    [("Available?", "available"), ("availability", "available"), ("last actions", "last_action")],
)
def test_a_nearly_right_column_name_is_pointed_out(planner, people, column, meant):
    planner.list([(*person, "no") for person in people], header=(*WITH, column))
    assert f"'{column}' is not read. If it stands for '{meant}'" in planner.messages


def test_other_columns_are_ignored_quietly(planner, people):
    others = ("action", "priority", "note", "notes", "phone", "age group", "last contact")
    planner.list([(*person, *others) for person in people], header=(*WITH, *others))
    assert "not read" not in planner.messages


def test_an_id_is_the_same_however_its_accents_are_stored(planner):
    planner.list([("Zo\u00eb", "lapsed", "north")])
    planner.list([("Zoe\u0308", "engaged", "north")])
    assert planner.log["rounds"][1]["moves_seen"] == 1


def test_ids_that_a_spreadsheet_rounded_are_pointed_out(planner):
    planner.list([("2,54712E+11", "lapsed", "north")])
    assert "rounded by a spreadsheet" in planner.messages


def test_nobody_need_be_available(planner, people):
    assert planner.called([(*person, "no") for person in people], header=(*WITH, "available")) == []


def test_yes_and_blanks_alone_are_ambiguous(planner, people):
    rows = [(*people[0], "yes"), (*people[1], "")]
    assert "row 3" in planner.refusal(rows, header=(*WITH, "available"))


def test_a_missing_state_is_listed_and_reported(planner, people):
    listed = planner.list([("ann", "NA", "north"), *people[1:]])
    assert list(listed[-1].values()) == ["ann", "none", "4", "north", "", "state missing"]
    assert "row 2: the state is missing" in planner.messages


def test_a_repeated_row_counts_once(planner, people):
    assert len(planner.list([*people, ("ann", "LAPSED", "North")])) == 4
    assert "repeat" in planner.messages


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (("ed", "lapsd", "north"), ["row 6", "unknown state", "Did you mean 'lapsed'"]),
        (("", "lapsed", "north"), ["row 6", "blank"]),
        (("ann", "engaged", "north"), ["rows 2", "6", "'ann' is listed more than once"]),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_recorded(planner, people, row, expected):
    message = planner.refusal([*people, row])
    assert all(part in message for part in expected), message
    assert not planner.deployment.exists()


def test_someone_with_no_group_is_left_out_and_the_others_get_their_list(planner, people):
    expected = planner.list(people, "--dry-run")
    assert planner.list([*people, ("ed", "lapsed", "east"), ("al", "lapsed", "")]) == expected
    for part in ("row 6: unknown group 'east'", "row 7: 'group' is missing", "2 left out"):
        assert part in planner.messages


@pytest.mark.parametrize("state", ["lapsed", ""])
def test_unavailability_survives_when_a_list_is_reused(planner, people, state):
    rows = [("ann", state, "north", "no"), *((*person, "yes") for person in people[1:])]
    listed = planner.list(rows, header=(*WITH, "available"))
    for _ in range(2):
        updated = [list((row | {"state": "lapsed"}).values()) for row in listed]
        listed = planner.list(updated, "--budget", 4, header=list(listed[0]))
        assert [row["id"] for row in listed if row["action"] == "none"] == ["ann"]


def test_an_opt_out_is_pointed_out_until_it_is_named_and_is_then_remembered(planner, people):
    rows = [(*person, "yes" if person[0] == "ann" else "no") for person in people]
    header = {"header": (*WITH, "do_not_call")}
    assert "ann" in planner.called(rows, **header)
    assert "--unavailable do_not_call" in planner.messages
    assert "no column 'dnc'" in planner.refusal(rows, "--unavailable", "dnc", **header)
    assert "ann" not in planner.called(rows, "--unavailable", "do_not_call", **header)
    assert "ann" not in planner.called(rows, **header)
    assert "opt-out" not in planner.messages
    planner.list(people[1:])
    assert "ann" not in planner.called(people)
    assert "has no column 'do_not_call'" in planner.messages
    assert "ann" in planner.called([(*person, "no") for person in people], **header)


def test_every_named_column_counts(planner, people):
    answers = [("yes", "no", "1"), ("no", "yes", "1"), ("no", "no", "0"), ("no", "no", "1")]
    rows = [(*person, *own) for person, own in zip(people, answers, strict=True)]
    options = ("--unavailable", "a", "--unavailable", "b", "--available", "c")
    assert planner.called(rows, *options, header=(*WITH, "a", "b", "c")) == ["di"]


def test_a_file_that_says_nothing_is_refused(planner):
    assert "states.csv" in planner.refusal([])
    assert "nobody's state" in planner.refusal([("ann", "", "north")])
    assert "'state'" in planner.refusal([("ann", "north")], header=("id", "group"))
    assert "needs a file of states" in planner.refusal(None)


def test_a_file_from_a_spreadsheet_gives_the_same_list(planner, people, run_cli, tmp_path):
    clean = planner.run(people, "--dry-run")[1]
    lines = ["Week 1;;", "", " ID ;Group;STATE"]
    lines += [f"{name} ;{group.title()}; {state.upper()}" for name, state, group in people[::-1]]
    (tmp_path / "saved.csv").write_text("\r\n".join([*lines, ";;"]), "utf-16")
    assert run_cli("act", planner.folder, tmp_path / "saved.csv")[1] == clean


def test_lone_arms_go_by_their_names(planner_of):
    document = {"domain": "synthetic", "arms": 3, "budget": 1}
    planner = planner_of(plan_of(document, [[[1]], [[3]], [[2]]]))
    header = {"header": ("id", "state")}
    listed = planner.list([("arm-1", 1), ("arm-3", "1.0"), ("arm-2", 0)], **header)
    assert [(row["id"], row["action"]) for row in listed] == [
        ("arm-2", "1"),
        ("arm-3", "0"),
        ("arm-1", "0"),
    ]
    assert "unknown arm 'arm-4'" in planner.refusal([("arm-4", 1)], **header)


def test_unlike_arms_have_their_own_names(planner_of):
    document = outreach(["north"])
    rows = {"leave": "broken", "mend": "working"}
    pump = {
        "name": "pumps",
        "states": {"working": 1, "worn": 0.5, "broken": 0},
        "actions": {"leave": 0, "mend": 2},
        "transitions": dict.fromkeys(("working", "worn", "broken"), rows),
    }
    document["arms"].append(pump)
    planner = planner_of(plan_of(document, [[[1]], [[5]]]))
    listed = planner.list([("ann", "engaged", "north"), ("p1", "broken", "pumps")])
    assert [(row["action"], row["state"]) for row in listed] == [
        ("mend", "broken"),
        ("call", "engaged"),
    ]
    assert "unknown state 'lapsed'" in planner.refusal([("p1", "lapsed", "pumps")])
