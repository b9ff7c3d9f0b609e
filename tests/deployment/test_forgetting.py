"""`rrdpo forget`, checked by opening every stored file and looking for the id."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.history.person_records import PersonRecords
from support.programmes import latest_round, outreach, plan_of
from support.tiny import write_yaml

FORMAT_1 = Path(__file__).parent / "frozen" / "format-1"
SECRET = "wanjiru-17"
ROWS = [(SECRET, "lapsed", "north"), ("b", "lapsed", "south"), ("c", "engaged", "north")]


def unpacked(data):
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        arrays = (np.load(io.BytesIO(archive.read(name))) for name in archive.namelist())
        return b"".join(unpacked(array.tobytes()) for array in arrays)
    return str(pl.read_parquet(data).rows()).encode() if data.startswith(b"PAR1") else data


def holding(folder, text=SECRET):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".csv")
    return [path.name for path in files if text.encode() in unpacked(path.read_bytes()).lower()]


def test_nothing_of_them_is_left_and_everyone_else_is_untouched(planner, run_cli, tmp_path):
    lists = [planner.list(rows) for rows in (ROWS, [(SECRET.upper(), *ROWS[0][1:]), ROWS[1]])]
    lists.append(planner.list(ROWS[1:]))
    shutil.copy(planner.deployment / "rounds/0001.npz", planner.deployment / "rounds/0004.npz")
    assert len(holding(tmp_path)) == 4
    history = run_cli("history", planner.folder)[1].splitlines()

    status, out, _ = run_cli("forget", planner.folder, "--id", SECRET, "--id", "nobody")
    assert status == 0 and "from 3 of 3 rounds" in out and "stored there of 'nobody'" in out
    assert holding(tmp_path) == []
    for number, before in enumerate(lists, 1):
        kept = [(row["id"], row["action"]) for row in before if row["id"].lower() != SECRET]
        assert [(r["id"], r["action"]) for r in planner.list(None, "--round", number)] == kept
    others = [line for line in history if SECRET not in line.lower()]
    assert run_cli("history", planner.folder)[1].splitlines() == others
    planner.list(ROWS[1:])
    assert run_cli("forget", planner.folder, "--id", SECRET)[0] == 2


def test_someone_whose_id_differs_only_in_case_stays(planner, run_cli):
    planner.list([("ANN", "lapsed", "north")])
    planner.list([("ANN", "lapsed", "north"), ("ann", "lapsed", "north")])
    run_cli("forget", planner.folder, "--id", "ann")
    assert [row["id"] for row in planner.list(None, "--round", 1)] == ["ANN"]
    assert latest_round(planner.folder).record.ids.to_list() == ["ANN"]


@pytest.mark.parametrize("version", [{}, {"format": 2}])
def test_they_leave_the_plans_and_the_rounds_that_were_taken_over(run_cli, tmp_path, version):
    members = {"format": 1, "members": {"north": [SECRET, "c"], "south": ["b"]}}
    history = {"members": json.dumps(members).encode()}
    if version:
        history["people"] = PersonRecords(pl.DataFrame({"id": [SECRET], "x": [1]})).to_bytes()
    history = {key: np.frombuffer(data, np.uint8) for key, data in history.items()}
    states = pl.DataFrame({"id": [SECRET, "b", "c"], "state": "lapsed"})
    for name, gain in (("old", 1), ("new", 2)):
        plan_of(outreach(history=history, **version), gain).save(tmp_path / name)
    rrdpo.deploy(tmp_path / "old", tmp_path / "old").act(states)
    assert run_cli("act", tmp_path / "new", "--take-over", tmp_path / "old")[0] == 0
    assert len(holding(tmp_path)) == (6 if version else 4)
    assert run_cli("forget", tmp_path / "new", "--id", SECRET)[0] == 0
    assert holding(tmp_path) == []
    listed = rrdpo.deploy(tmp_path / "new", tmp_path / "new").act(states[1:])
    assert dict(listed.select("id", "group").rows()) == {"b": "south", "c": "north"}


def test_from_python_they_also_leave_the_plans_copy(tmp_path):
    members = json.dumps({"format": 1, "members": {"north": [SECRET, "c"]}}).encode()
    plan = plan_of(outreach(history={"members": np.frombuffer(members, np.uint8)}))
    deployment, states = rrdpo.deploy(plan, tmp_path), {"id": [SECRET, "c"], "state": "lapsed"}
    deployment.act(pl.DataFrame(states))
    deployment.forget(SECRET)
    deployment.act(pl.DataFrame(states)[1:])
    assert holding(tmp_path) == [] and deployment.summary.startswith("Round 2")


def test_they_leave_rounds_of_format_1(run_cli, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "plan")
    assert holding(folder / "deployment", '"ann"')
    assert run_cli("forget", folder, "--id", "ann")[0] == 0
    assert not holding(folder / "deployment", '"ann"')
    assert run_cli("act", folder, folder / "list-2.csv")[0] == 0


def test_a_wrong_place_removes_nothing(planner, run_cli, tmp_path):
    planner.list(ROWS)
    for wrong in ("typo", "states.csv"):
        assert run_cli("forget", planner.folder, tmp_path / wrong, "--id", SECRET)[0] == 2
    assert holding(tmp_path)


def test_they_leave_the_file_that_a_problem_names(run_cli, tmp_path):
    members = {"format": 1, "members": {"north": [SECRET], "south": ["b"]}}
    (tmp_path / "any name.json").write_text(json.dumps(members))
    write_yaml(tmp_path / "p.yaml", outreach(history={"members": "any name.json"}))
    assert run_cli("forget", tmp_path / "p.yaml", "--id", SECRET)[0] == 0
    assert holding(tmp_path) == [] and rrdpo.load_problem(tmp_path / "p.yaml")


def test_a_plan_in_memory_forgets_only_when_the_call_succeeds(tmp_path):
    history = pl.DataFrame(
        {"id": [*"aabb"], "time": [1, 2] * 2, "state": ["lapsed", "engaged"] * 2, "action": "call"}
    )
    terms = {"rewards": {"lapsed": 0, "engaged": 1}, "costs": {"none": 0, "call": 1}, "budget": 2}
    problem = rrdpo.fit(history, cooldown={"call": 2}, **terms)
    deployment = rrdpo.deploy(plan_of(problem.document), tmp_path / "rounds")
    with pytest.raises(rrdpo.InputError, match="Nothing was removed"):
        deployment.forget("a", tmp_path / "mistyped")
    assert "'b' from the plan in memory" in deployment.forget(" b ")
    listed = deployment.act(pl.DataFrame({"id": [*"ab"], "state": "lapsed"}))
    assert listed.filter(action="call")["id"].to_list() == ["b"]
