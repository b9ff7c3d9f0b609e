import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.api import solving
from rrdpo.history.person_records import PersonRecords, forget
from support import tiny

HISTORY = Path(__file__).parents[2] / "examples" / "simulated_history.csv"
FROZEN = Path(__file__).parent / "frozen" / "format-2"
PROGRAMME = {"rewards": {"lapsed": 0, "engaged": 1}, "costs": {"none": 0, "call": 1}, "budget": 2}


def tables():
    frame = pl.read_csv(HISTORY, try_parse_dates=True, schema_overrides={"id": pl.String})
    typed = frame.to_pandas().astype({"state": "category"}).assign(extra=[object()] * len(frame))
    by_week = typed.assign(week=typed["week"].dt.to_period("D")).set_index(["id", "week"])
    return {
        "path": str(HISTORY),
        "polars": frame,
        "lazy": frame.lazy(),
        "arrow": frame.to_arrow(),
        "pandas": typed,
        "pandas index": by_week,
    }


@pytest.mark.parametrize("kind", ["path", "polars", "lazy", "arrow", "pandas", "pandas index"])
def test_every_table_gives_the_commands_file(fit, tmp_path, kind):
    expected = fit(HISTORY, "--group district --cooldown call=2")[0]
    problem = rrdpo.fit(
        tables()[kind], time="week", groups="district", cooldown={"call": 2}, **PROGRAMME
    )
    written = problem.save(tmp_path / "other" / "problem.yaml")
    assert written[0].read_text() == expected
    assert written[1].read_bytes() == (tmp_path / "problem.people.parquet").read_bytes()
    assert np.array_equal(rrdpo.load_problem(written[0]).upper, problem.upper)
    assert "3,108 of the 3,194" in pickle.loads(pickle.dumps(problem)).account


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": [1, 2]}, "is a list. Pass a file's path"),
        ({"rewards": [0, 1]}, "--reward"),
        ({"period": "year"}, "day, week or month"),
        ({"period": "week", "visits": True}, "not both"),
        ({"cuts": [5, 5]}, "must rise"),
        ({"cuts": np.array([5, 6])}, "3 ranges, and there are 2 states"),
        ({"final": "gone"}, "--final: unknown state 'gone'"),
        ({"cooldown": {"none": 1}}, "no rule can withhold it"),
        ({"limit": {"visit": 1}}, "unknown action 'visit'"),
        ({"forbid": {"engaged": "cal"}}, "Did you mean 'call'"),
        ({"min_share": {"west": 0.1}}, "there is no group 'west'"),
        ({"min_share": {"everyone": 15}}, "at most 1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(rrdpo.InputError, match=message):
        rrdpo.fit(**{"history": HISTORY, "time": "week", **PROGRAMME, **arguments})


def test_rules_reach_the_file(fit, tmp_path):
    fit(
        HISTORY,
        "--group district --clusters 2 --cooldown CALL=3 --limit call=2 --forbid engaged=call"
        " --min-share district=north=0.5 --ongoing",
    )
    document = rrdpo.load_problem(tmp_path / "problem.yaml").document
    north = [arm["name"] for arm in document["arms"] if arm["where"]["district"] == "north"]
    assert document["ongoing"] and document["rules"] == {
        "cooldown": {"call": 3},
        "limit": {"call": 2},
        "forbidden": {"engaged": ["call"]},
        "min_share": {"district=north": {"share": 0.5, "arms": north}},
    }


def test_a_share_may_be_for_a_value_of_a_feature():
    shares = {"district=north": 0.5}
    problem = rrdpo.fit(HISTORY, time="week", features="district", min_share=shares, **PROGRAMME)
    north = [arm["where"] == {"district": "north"} for arm in problem.document["arms"]]
    assert problem.layout.share_table.members.tolist() == [north]
    assert problem.layout.counts[north].sum() == 100


def called(calls, weeks=6, last_action="none"):
    rows = [
        (who, week, "lapsed", "call" if week in own else last_action if week == weeks else "none")
        for who, own in calls.items()
        for week in range(1, weeks + 1)
    ]
    return pl.DataFrame(rows, schema=["id", "time", "state", "action"], orient="row")


@pytest.mark.parametrize("visits", [False, True])
def test_rounds_since_each_persons_last_call(visits):
    def since(history):
        problem = rrdpo.fit(history, cooldown={"call": 3}, visits=visits, **PROGRAMME)
        people = PersonRecords.of(problem.document)
        return people.rounds_since(pl.Series(["A", "b", "c", "new"]), "call").tolist()

    assert since(called({"a": [2, 6], "b": [4], "c": []})) == [1, 3, -1, -1]
    # The last week has states and no actions yet, so it is the plan's first round.
    assert since(called({"a": [2, 5], "b": [4], "c": []}, last_action=None)) == [1, 2, -1, -1]


def test_ids_stay_out_of_the_plan_and_can_be_removed(tmp_path, caplog):
    history = called({"secret-a": [6], "secret-b": [5]})
    problem = rrdpo.fit(history, cooldown={"call": 3}, clusters=2, **PROGRAMME)
    problem.save(tmp_path / "problem.yaml")
    folder = tmp_path / "plan"
    rrdpo.baseline(problem, "HM").save(folder)
    head = (folder / "plan.json").read_bytes()
    with np.load(folder / "plan.npz") as arrays:
        assert b"secret" not in head + b"".join(each.tobytes() for each in arrays.values())
    for place in (folder, tmp_path / "problem.yaml"):
        assert len(forget(place, ["SECRET-A", "nobody"])) == 2
        assert forget(place, ["secret-a"]) == {}
    for opened in (rrdpo.load_plan(folder), rrdpo.load_problem(tmp_path / "problem.yaml")):
        assert PersonRecords.of(opened.document).frame.rows() == [("secret-b", 2)]
        members = json.loads(bytes(opened.document["history"]["members"]))["members"]
        assert [who for ids in members.values() for who in ids] == ["secret-b"]
    for name in ("people.parquet", "members.json"):
        (folder / name).unlink()
    shared = rrdpo.load_plan(folder)
    assert shared.to_files()["plan.json"] == head
    assert PersonRecords.of(shared.document) is None
    assert "has no people.parquet" in caplog.text


def test_a_solve_never_sees_people_and_its_plan_has_them(monkeypatch, tmp_path):
    problem = rrdpo.fit(
        called({"secret": [6], "b": [5]}), cooldown={"call": 1}, horizon=2, **PROGRAMME
    )
    given, solve = [], solving.solving
    monkeypatch.setattr(solving, "solving", lambda *own: given.append(own[0]) or solve(*own))
    plan = rrdpo.solve(problem, settings=tiny.SETTINGS | {"audit": {"enabled": False}}, workers=0)
    people = bytes(problem.document["history"]["people"])
    assert people in pickle.dumps(problem) and people not in pickle.dumps(given[0])
    assert plan.to_files()["people.parquet"] == people


def test_a_new_fit_leaves_no_old_ids_behind(fit, tmp_path):
    fit(HISTORY, "--cooldown call=2")
    fit(HISTORY, "--overwrite")
    assert [path.name for path in tmp_path.iterdir()] == ["problem.yaml"]


def test_a_frozen_fit_of_format_2(tmp_path):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    rrdpo.baseline(rrdpo.load_problem(tmp_path / "problem.yaml"), "HM").save(tmp_path / "new")
    states = pl.DataFrame(
        {"site": list("xxyy"), "id": [1, 2, 1, 2], "minutes": 0, "away": list("nnny")}
    )
    for folder in ("plan", "new"):
        plan = rrdpo.load_plan(tmp_path / folder)
        listed = rrdpo.deploy(plan, tmp_path / folder / "deployment").act(states)
        # x|1 was called as the history ended, and y|2 is away.
        assert sorted(listed.filter(action="call")["id"]) == ["x|2", "y|1"]


def test_shares_that_are_refused_say_why_and_name_no_line_of_an_unwritten_file():
    history = pl.DataFrame(
        [
            (n, week, "ok", "none", "ab"[n % 2], "xy"[n // 2 % 2])
            for n in range(40)
            for week in (1, 2)
        ],
        schema=["id", "time", "state", "action", "site", "language"],
        orient="row",
    )
    terms = {"rewards": {"bad": 0, "ok": 1}, "costs": {"none": 0, "call": 1}, "budget": 10}

    def refusal(*names):
        with pytest.raises(rrdpo.InputError) as error:
            rrdpo.fit(
                history, groups=["site", "language"], min_share=dict.fromkeys(names, 0.6), **terms
            )
        return str(error.value)

    assert refusal("a", "b").startswith("these shares clash")
    assert refusal("a", "x").endswith("only some people in common, their shares are added in full.")


def test_a_frozen_fit_with_a_person_model(tmp_path):
    """It has a 1-round cool-down and 70% of 10 calls for the south. Calls help those under 30."""
    folder = FROZEN.with_name("person-model")
    plan = rrdpo.baseline(rrdpo.load_problem(folder / "problem.yaml"), "HM")
    states = pl.read_csv(folder / "states.csv")
    listed = rrdpo.deploy(plan, tmp_path).act(states).join(states, on="id")
    assert listed["note"].is_not_null().equals(listed["called_last"] == "yes")
    called = listed.filter(action="call")
    assert len(called) == 10 and len(called.filter(district="south")) >= 7
    assert called["age"].median() < 30 <= states["age"].median()
