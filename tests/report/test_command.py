import pytest

from support.programmes import Planner, outreach, plan_of


@pytest.fixture
def planner(run_cli, tmp_path):
    return Planner(run_cli, tmp_path, plan_of(outreach()))


def test_only_a_report_is_replaced_unasked(planner, run_cli, tmp_path):
    for _ in range(2):
        assert run_cli("report", planner.folder)[:2] == (0, f"{planner.folder}/report.html\n")
    notes = tmp_path / "notes.html"
    notes.write_text("mine")
    status, _, err = run_cli("report", planner.folder, "--out", notes)
    assert status == 2 and "--overwrite" in err and notes.read_text() == "mine"
    assert run_cli("report", planner.folder, "--out", notes, "--overwrite")[0] == 0
    assert "Plan report" in notes.read_text()


def test_a_deployment_elsewhere_is_shown_when_named(planner, run_cli, tmp_path):
    planner.list([("ann", "lapsed", "north")], "--deployment", tmp_path / "pilot")
    for options, shown in [([], False), (["--deployment", tmp_path / "pilot"], True)]:
        run_cli("report", planner.folder, *options)
        assert ("1 list issued" in (planner.folder / "report.html").read_text()) == shown


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["nowhere"], "holds no plan or experiment"),
        (["plan/plan.json"], "is a file"),
        (["plan", "--deployment", "nowhere"], "holds no rounds"),
        (["plan", "--figures", "figures"], "--figures is for experiments"),
        (["plan", "--out", "plan"], "is a folder"),
        (["plan", "other"], "--out or --figures"),
    ],
)
def test_bad_input_is_refused(planner, run_cli, tmp_path, monkeypatch, arguments, expected):
    monkeypatch.chdir(tmp_path)
    status, _, err = run_cli("report", *arguments)
    assert status == 2 and expected in err
