"""Crashes, rivals, damage and old folders."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rrdpo.common import records
from rrdpo.deployment.storage.folder import DeploymentFolder
from support.programmes import latest_round, outreach, plan_of, write_table

ROWS = [(n, "lapsed", "north") for n in range(30)]
LATER = [(n, "engaged" if n % 3 else "lapsed", "north") for n in range(30)]
FROZEN = Path(__file__).parents[1] / "frozen" / "format-1"


class Crash(BaseException):
    pass


def without_times(log):
    return [{**entry, "time": None} for entry in log["rounds"]]


@pytest.mark.parametrize("writes_done", range(4))
def test_after_a_crash_at_any_write_the_same_command_finishes_the_round(
    planner, monkeypatch, tmp_path, writes_done
):
    calm, out = tmp_path / "calm", tmp_path / "list.csv"
    for options in (["--deployment", calm], []):
        planner.list(ROWS, *options)
    expected = planner.run(LATER, "--deployment", calm)[1]
    write, allowed = records.write_together, iter(range(writes_done))

    def failing(files):
        if next(allowed, None) is None:
            raise Crash
        write(files)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(records, "write_together", failing)
        planner.run(LATER, "--out", out)
    planner.list(LATER, "--out", out)
    assert out.read_text() == expected
    calm_log = json.loads((calm / "deployment.json").read_text())
    assert without_times(planner.log) == without_times(calm_log)


def test_a_closed_pipe_keeps_the_round_and_loads_nothing_heavy(planner, tmp_path):
    planner.list(ROWS)
    states = write_table(tmp_path / "later.csv", [("id", "state", "group"), *LATER])
    command = [sys.executable, "-X", "importtime", "-m", "rrdpo", "act", planner.folder, states]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    lines = done.stderr.splitlines()
    imported = {line.split("|")[-1].strip() for line in lines if line.startswith("import time")}
    assert "polars" in imported
    assert not imported & {"ray", "torch", "numba", "scipy", "pandas"}
    assert done.returncode == 1
    (message,) = (line for line in lines if not line.startswith("import time"))
    assert "Round 2 is kept" in message
    planner.list(LATER)
    assert "Round 2, as decided before" in planner.messages


def test_a_list_that_never_went_out_is_pointed_out(planner, tmp_path):
    (tmp_path / "file").touch()
    status, _, err = planner.run(ROWS, "--out", tmp_path / "file" / "list.csv")
    assert status == 1 and "Round 1 is kept" in err
    planner.list(LATER)
    assert "round 1's list was never written in full" in planner.messages


def test_a_second_writer_is_refused(planner):
    with DeploymentFolder(planner.plan, planner.folder).locked():
        assert "another `rrdpo act`" in planner.refusal(ROWS)
    assert len(planner.list(ROWS)) == 30


def test_a_folder_that_cannot_be_written_names_the_remedy(planner):
    planner.deployment.touch()
    status, _, err = planner.run(ROWS)
    assert status == 1 and "--deployment" in err


def test_a_deployment_is_tied_to_its_plan_but_not_to_its_summary(planner):
    planner.list(ROWS)
    (planner.folder / "summary.json").write_text('{"format": 1}')
    planner.list(LATER)
    plan_of(outreach(), 2).save(planner.folder, overwrite=True)
    assert "belongs to another plan" in planner.refusal(ROWS)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("deployment.json", "{", "damaged"),
        ("deployment.json", '{"format": 1}', "damaged"),
        ("deployment.json", '{"format": 3}', "Upgrade"),
        ("deployment.json", None, "deployment.json is missing"),
        ("rounds/0002.npz", "", "round 2"),
        ("rounds/0002.json", None, "round 2"),
    ],
)
def test_damage_is_reported(planner, name, content, expected):
    planner.list(ROWS)
    planner.list(LATER)
    path = planner.deployment / name
    path.unlink() if content is None else path.write_text(content)
    status, out, err = planner.run(ROWS)
    assert (status, out) == (2, "") and expected in err


def test_a_deployment_of_format_1_goes_on(run_cli, tmp_path):
    folder = shutil.copytree(FROZEN, tmp_path / "plan")
    assert run_cli("act", folder, "--round", 2)[1] == (folder / "list-2.csv").read_text()
    status, _, err = run_cli("act", folder, folder / "list-2.csv")
    assert status == 0 and "Round 3" in err
    assert latest_round(folder).evidence.total == 3 + 4


def test_a_deployment_of_format_2_goes_on(run_cli, tmp_path):
    """Rounds 1 and 2 are an earlier plan's. The plan has a 2-round cool-down and a limit of 2."""
    folder = shutil.copytree(FROZEN.with_name("format-2"), tmp_path / "plan")
    assert run_cli("history", folder)[1] == (folder / "history.csv").read_text()
    assert run_cli("act", folder, "--round", 3)[1] == (folder / "list-3.csv").read_text()
    # A new round words its notes as today's release does, so only their presence is compared.
    now, then = (
        [(row[:-1], bool(row[-1])) for row in csv.reader(text.splitlines())]
        for text in (
            run_cli("act", folder, folder / "states-4.csv")[1],
            (folder / "list-4.csv").read_text(),
        )
    )
    assert now == then
