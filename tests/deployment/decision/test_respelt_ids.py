"""Ids that a spreadsheet or pandas has written another way since they were last seen."""

import pandas as pd
import polars as pl
import pytest

import rrdpo
from support.programmes import outreach, plan_of

TERMS = {"rewards": {"lapsed": 0, "engaged": 1}, "costs": {"none": 0, "call": 1}, "budget": 30}


def lapsed(ids):
    return pl.DataFrame({"id": list(ids), "state": "lapsed"})


def called(listed):
    return {int(float(each)) for each in listed.filter(action="call")["id"]}


def history(spelling, people=20):
    """In the last of three weeks, those with even numbers were called."""
    rows = [
        (spelling.format(n), week, state, ("call", "none")[(n + week) % 2])
        for n in range(people)
        for week, state in enumerate(("lapsed", "engaged", "lapsed"))
    ]
    return pl.DataFrame(rows, schema=["id", "time", "state", "action"], orient="row")


@pytest.mark.parametrize(("first", "second"), [("{}", "{}.0"), ("{}.0", "{}")])
def test_a_final_point_nought_changes_nobody(tmp_path, first, second):
    plan = plan_of(outreach(["north"], budget=10, rules={"cooldown": {"call": 2}}))
    deployment = rrdpo.deploy(plan, tmp_path)
    lists = [
        deployment.act(lapsed(map(spelling.format, range(20))), control=0.3, round=number)
        for number, spelling in enumerate((first, second), 1)
    ]
    held, held_again = ({*each.filter(note="control group")["id"].cast(float)} for each in lists)
    assert held and held == held_again
    assert called(lists[1]) == set(range(20)) - held - called(lists[0])
    deployment.forget(7.0)
    assert 7.0 not in deployment.history()["id"].cast(float) and len(deployment.history()) == 38


def test_the_history_and_the_rounds_may_spell_them_apart(tmp_path):
    problem = rrdpo.fit(history("{}.0"), cooldown={"call": 1}, **TERMS)
    deployment = rrdpo.deploy(plan_of(problem.document), tmp_path)
    assert called(deployment.act(lapsed(range(20)))) == set(range(1, 20, 2))
    assert rrdpo.fit(history("{}.0"), rounds=deployment.history(), **TERMS).layout.n_arms == 20


def test_lost_zeros_draw_a_warning_though_most_ids_are_unchanged(tmp_path, caplog):
    earlier, expected = history("{:02}", 40), "10 new ids are earlier ones but for their leading"
    plan = plan_of(rrdpo.fit(earlier, cooldown={"call": 1}, **TERMS).document)
    deployment = rrdpo.deploy(plan, tmp_path)
    deployment.act(pd.DataFrame({"id": range(40), "state": "lapsed"}))
    assert expected in caplog.text and "such as '0' for '00'" in caplog.text
    caplog.clear()
    rrdpo.fit(earlier, rounds=deployment.history(), **TERMS)
    assert expected in caplog.text
    caplog.clear()
    deployment.act(lapsed([*map(str, range(40)), "07"]))
    assert "leading" not in caplog.text  # 7 is still here, so 07 is somebody else.
    deployment.act(lapsed(f"{n:03}" for n in range(40)))
    assert "40 new ids" in caplog.text
