import pytest

from rrdpo.common.store import Store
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
