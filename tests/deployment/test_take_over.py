"""Writing rounds out as a history, and handing a deployment on to a new plan."""

import io
import shutil
from pathlib import Path

import polars as pl
import pytest

import rrdpo
from rrdpo.problem.files import load_problem
from support.programmes import latest_round, outreach, plan_of, write_table

FORMAT_1 = Path(__file__).parent / "frozen" / "format-1"
HEADER = ("id", "state", "group")


def history_of(run_cli, *arguments):
    status, out, err = run_cli("history", *arguments)
    assert status == 0, err
    return pl.read_csv(io.StringIO(out), infer_schema=False).rows()


def test_the_history_holds_what_was_really_done(planner, run_cli):
    header = {"header": (*HEADER, "last_action", "available")}
    planner.list([("a", "lapsed", "north"), ("b", "engaged", "south")], "--budget", 1)
    planner.list([("a", "engaged", "north")])
    planner.list(None, "--undo")
    second = [("a", "", "north", "none", "yes"), ("b", "lapsed", "south", "call", "no")]
    planner.list(second, **header)
    planner.list([("b", "engaged", "south")], "--missed", 1)
    assert history_of(run_cli, planner.folder) == [
        ("a", "1", "none", "yes", "lapsed", "north"),
        ("b", "1", "call", "yes", "engaged", "south"),
        ("a", "2", "none", "yes", None, "north"),
        ("b", "2", "none", "no", "lapsed", "south"),
        ("b", "4", "call", "yes", "engaged", "south"),
    ]


def test_fit_reads_the_history_with_the_options_that_are_printed(run_cli, tmp_path):
    columns = {"id": ["site", "no"], "state": "status", "groups": ["district"]}
    document = outreach(history=columns)
    for arm in document["arms"]:
        arm["where"] = {"district": arm["name"]}
    deployment = rrdpo.deploy(plan_of(document), tmp_path / "plan")
    people = {"site": ["a|b", "a", "+1"], "no": ["c", "b|c", "007"], "district": "north"}
    for status in ("lapsed", "engaged", "lapsed"):
        deployment.act(pl.DataFrame(people | {"status": status}), budget=1)
    assert set(deployment.history().select("site", "no").rows()) == set(
        zip(people["site"], people["no"], strict=True)
    )
    err = run_cli("history", tmp_path / "plan", "--out", tmp_path / "rounds.csv")[2]
    rest = "--reward lapsed=0 --reward engaged=1 --cost none=0 --cost call=1 --budget 1"
    options = [*err.partition("with: ")[2].split(), *rest.split()]
    status, out, err = run_cli(
        "fit", tmp_path / "rounds.csv", *options, "--out", tmp_path / "p.yaml"
    )
    assert status == 0 and "Transitions: 6 " in out
    assert load_problem(tmp_path / "p.yaml").layout.n_arms == 3


def test_an_opt_out_keeps_its_column_in_the_history_and_under_a_new_plan(tmp_path):
    states = pl.DataFrame({"id": ["a", "b"], "state": "lapsed", "stop": ["yes", None]})
    old = rrdpo.deploy(plan_of(outreach(["all"], history={"unavailable": ["stop"]})), tmp_path)
    old.act(states)
    assert old.history()["stop"].to_list() == ["yes", "no"] and "--unavailable stop" in old.summary
    new = rrdpo.deploy(plan_of(outreach(["all"])), tmp_path)
    new.take_over(tmp_path)
    assert new.act(states).filter(action="call")["id"].to_list() == ["b"]


def test_numeric_states_are_cut_as_in_fit_and_written_out_uncut(tmp_path):
    rows = [
        (n, week, 10 * (n + week), ("none", "call")[n % 2]) for n in range(4) for week in (1, 2)
    ]
    problem = rrdpo.fit(
        pl.DataFrame(rows, ["id", "time", "seconds", "action"], orient="row"),
        state="seconds",
        cuts=[30],
        rewards={"0": 0, "1": 1},
        costs={"none": 0, "call": 1},
        budget=1,
    )
    deployment = rrdpo.deploy(plan_of(problem.document), tmp_path)
    listed = deployment.act(pl.DataFrame({"id": ["a", "b"], "seconds": [29.5, 30]}))
    assert dict(listed.select("id", "state").rows()) == {"a": "0", "b": "1"}
    deployment.act(listed, round=2)
    assert deployment.history()["seconds"].cast(float).to_list() == [29.5, 30, 29, 30]
    assert "--cuts 30 " in deployment.summary


@pytest.fixture
def renewed(tmp_path):
    """A later plan, with other groups and with its states and actions in another order."""
    document = outreach(["all"], states={"engaged": 1, "lapsed": 0}, horizon=2)
    plan_of(document).save(tmp_path / "new")
    return tmp_path / "new"


def test_a_new_plan_carries_on_the_rounds(planner, people, renewed, run_cli, tmp_path):
    for _ in range(2):
        planner.list(people, "--budget", 1)
    before = history_of(run_cli, planner.folder)
    states = write_table(tmp_path / "now.csv", [("id", "state"), ("ann", "engaged")])
    for _ in range(2):
        assert run_cli("act", renewed, "--take-over", planner.folder)[0] == 0
    assert "earlier plan" in run_cli("act", renewed, "--undo")[2]
    status, _, err = run_cli("act", renewed, states)
    assert status == 0 and "Round 3" in err and "horizon" not in err
    assert history_of(run_cli, renewed) == [
        *before,
        ("ann", "3", "call", "engaged", None),
    ]
    assert run_cli("act", renewed, "--round", 1)[1] == planner.run(None, "--round", 1)[1]
    assert "taken this deployment over" in planner.refusal(people)
    assert "taken this deployment over" in planner.refusal(None, "--undo")


def test_a_plan_that_replaced_another_takes_over_in_place(planner, people):
    planner.list(people)
    plan_of(outreach(), 2).save(planner.folder, overwrite=True)
    assert "--take-over" in planner.refusal(people)
    planner.list(people, "--take-over", planner.folder)
    assert "Round 2" in planner.messages


def test_a_take_over_replaces_no_rounds(planner, people, renewed, run_cli, tmp_path):
    assert "holds no deployment" in run_cli("act", renewed, "--take-over", planner.folder)[2]
    planner.list(people)
    run_cli("act", renewed, write_table(tmp_path / "now.csv", [("id", "state"), ("a", "lapsed")]))
    status, _, err = run_cli("act", renewed, "--take-over", planner.folder)
    assert status == 2 and "rounds of its own" in err
    planner.list(people)


def test_rounds_of_format_1_are_taken_over(renewed, run_cli, tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    assert run_cli("act", renewed, "--take-over", old)[0] == 0
    assert run_cli("act", renewed, "--round", 2)[1] == (old / "list-2.csv").read_text()
    called = pl.read_csv(old / "list-2.csv", infer_schema=False).filter(pl.col("action") != "none")
    record = latest_round(renewed).record
    assert set(record.ids[record.actions.filter(round=2)["person"]]) == set(called["id"])


def test_a_plan_that_cannot_read_the_states_takes_nothing_over(planner, people, run_cli, tmp_path):
    planner.list(people)
    plan_of(outreach(["east", "west"])).save(tmp_path / "new")
    status, _, err = run_cli(
        "act", tmp_path / "new", tmp_path / "states.csv", "--take-over", planner.folder
    )
    assert status == 2 and "unknown group" in err and "Nothing was taken over" in err
    planner.list(people, "--round", 2)


@pytest.mark.parametrize(
    "options",
    [("--out", "now.csv"), ("--unavailable", "typo"), ("--round", 7), ("--dry-run",)],
    ids=lambda options: options[0],
)
def test_nothing_is_taken_over_unless_the_round_is_recorded(
    planner, people, renewed, run_cli, tmp_path, monkeypatch, options
):
    planner.list(people)
    monkeypatch.chdir(tmp_path)
    for name in ("now.csv", "next.csv"):
        write_table(tmp_path / name, [("id", "state"), ("ann", "engaged")])
    before = planner.log
    status, _, err = run_cli("act", renewed, "next.csv", "--take-over", planner.folder, *options)
    assert (status, "Round 2, not recorded" in err) == ((2, False), (0, True))[len(options) == 1]
    assert planner.log == before
    assert not (renewed / "deployment" / "deployment.json").exists()


def test_a_new_plan_points_out_last_rounds_file(planner, renewed, run_cli, tmp_path):
    rows = [(n, ("lapsed", "engaged")[n % 2]) for n in range(40)]
    planner.list([(*row, "north") for row in rows])
    for now, warned in ((rows, True), ([(0, "engaged"), *rows[1:]], False)):
        file = write_table(tmp_path / "now.csv", [("id", "state"), *now])
        err = run_cli("act", renewed, file, "--take-over", planner.folder, "--dry-run")[2]
        assert ("same states as in round 1" in err) == warned


def test_a_plan_that_is_saved_again_keeps_its_deployment(run_cli, tmp_path):
    """Whatever wrote it may have laid the file out another way."""
    old, new = tmp_path / "old", tmp_path / "new"
    plan_of(outreach()).save(old)
    (old / "plan.json").write_bytes((old / "plan.json").read_bytes() + b"\n")
    rrdpo.deploy(old).act(pl.DataFrame([("a", "lapsed", "north")], HEADER, orient="row"))
    rrdpo.load_plan(old).save(new)
    assert history_of(run_cli, new, "--deployment", old, "--out", "-") == history_of(run_cli, old)
