"""States files that once put the wrong person on the list, for the walk-through's columns."""

import csv
import io

import pytest

from support.programmes import LAPSED_NORTH_FIRST, outreach, plan_of


@pytest.fixture
def act_on(shared, run_cli, tmp_path):
    document = outreach(history={"groups": ["district"]})
    for arm in document["arms"]:
        arm["where"] = {"district": arm["name"]}
    plan_of(document, LAPSED_NORTH_FIRST).save(tmp_path)

    def act(name, *options):
        status, out, err = run_cli("act", tmp_path, shared / "cases" / name, "--dry-run", *options)
        return status, {row["id"]: row["action"] for row in csv.DictReader(io.StringIO(out))}, err

    return act


def test_an_error_cell_is_no_blank(act_on):
    status, actions, err = act_on("error-cell.xlsx")
    assert (status, actions) == (2, {}) and "#REF!" in err


def test_a_reused_list(act_on):
    assert act_on("reused-list.csv")[1] == {"a": "none", "b": "call", "c": "call"}


def test_an_opt_out_column(act_on):
    assert "--unavailable do_not_call" in act_on("do-not-call.csv")[2]
    actions = act_on("do-not-call.csv", "--unavailable", "do_not_call")[1]
    assert actions == {"Мария": "none", "b": "call"}


def test_a_new_district(act_on):
    status, actions, err = act_on("new-district.csv")
    assert (status, actions) == (0, {"a": "call"})
    assert "row 3: unknown group 'hills'" in err and "row 4: 'district' is missing" in err
