import json

import pytest

from rrdpo.common.store import Store
from rrdpo.experiments.experiment_file import point_id
from rrdpo.experiments.results import read_results
from support import tiny


@pytest.fixture
def run(run_cli, tmp_path):
    def run(*options, **changes):
        file = tiny.write_yaml(tmp_path / "e.yaml", tiny.EXPERIMENT | {"seeds": 1} | changes)
        return run_cli("experiment", file, "--out", tmp_path / "out", "--workers", 0, *options)

    return run


def test_what_a_killed_command_left_is_removed_by_the_next(run, tmp_path):
    assert run()[0] == 0
    (finished,) = (tmp_path / "out/runs").iterdir()
    for name in (
        f"checkpoints/{finished.stem}.zip",
        "checkpoints/.s1-0.zip.7.partial",
        "runs/.s1-0.json.7.partial",
    ):
        Store(tmp_path / "out").write(name, b"left")
    assert run()[0] == 0
    assert list((tmp_path / "out").glob("*/*")) == [finished]


def test_ctrl_c_just_after_a_runs_file_is_written_leaves_it_in_the_tables(
    run, tmp_path, monkeypatch
):
    write = Store.write_record

    def interrupted(store, name, record):
        write(store, name, record)
        if name.startswith("runs/"):
            raise KeyboardInterrupt

    monkeypatch.setattr(Store, "write_record", interrupted)
    assert run(seeds=3)[0] == 130
    assert {row["seed"] for row in read_results(tmp_path / "out")} == {0}


def test_new_settings_run_and_the_old_ones_do_not(run, tmp_path):
    assert run()[0] == 0
    (old,) = (tmp_path / "out/runs").iterdir()
    before, written = read_results(tmp_path / "out"), old.stat().st_mtime_ns
    wider = {"iterations": [1, 2], "budget": [2, 1]}
    assert run("--dry-run", **wider)[1].endswith("3 runs to do.\n")
    assert run(**wider)[0] == 0
    rows = read_results(tmp_path / "out")
    assert len({row["setting"] for row in rows}) == 4
    assert [row for row in rows if row["setting"] == before[0]["setting"]] == before
    assert old.stat().st_mtime_ns == written
    # The folder now knows all four, and keeps them in its tables.
    status, _, errors = run()
    assert (status, "2 more like it" in errors) == (2, True)


def test_a_folder_from_before_a_setting_existed_is_continued(run, tmp_path):
    out = tmp_path / "out"
    assert run()[0] == 0
    manifest = json.loads((out / "experiment.json").read_text())
    entry = manifest["grid"]["1"]
    del entry["settings"]["ddlpo"]["clip"]
    name = entry["setting"] = point_id(entry)
    (out / "experiment.json").write_text(json.dumps(manifest))
    next(out.glob("runs/*")).rename(out / f"runs/{name}-0.json")
    status, _, errors = run(seeds=2)
    assert (status, "1 runs to do" in errors) == (0, True)
    assert {(row["setting"], row["seed"]) for row in read_results(out)} == {(name, 0), (name, 1)}
