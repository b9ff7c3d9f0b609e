import json
import subprocess
import sys

import pytest

import rrdpo
from rrdpo.cli.summary_view import print_summary
from support import tiny


@pytest.fixture
def files(tmp_path):
    problem = tiny.write_yaml(tmp_path / "problem.yaml", tiny.PROBLEM)
    config = tiny.write_yaml(tmp_path / "config.yaml", tiny.SETTINGS | {"learning": True})
    return problem, config


def heavy_imports(*arguments):
    """Run the command in a new process, giving its exit status and the heavy libraries loaded."""
    code = f"""
import atexit, sys
heavy = {{"ray", "torch", "numba", "scipy", "polars", "matplotlib"}}
atexit.register(lambda: print("\\n", *sorted(heavy & sys.modules.keys())))
from rrdpo.cli import main
main({list(map(str, arguments))})
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return done.returncode, done.stdout.splitlines()[-1].split()


def test_help_loads_no_heavy_library():
    assert heavy_imports("--help") == (0, [])


def test_a_bad_problem_is_refused_before_ray_is_even_imported(tmp_path):
    problem = tiny.write_yaml(tmp_path / "problem.yaml", tiny.PROBLEM | {"budget": -1})
    status, loaded = heavy_imports("solve", problem, "--out", tmp_path / "out")
    assert status == 2
    assert "ray" not in loaded
    assert not (tmp_path / "out").exists()


def test_every_public_name_exists():
    assert all(getattr(rrdpo, name).__name__ == name for name in rrdpo.__all__)


@pytest.mark.parametrize(
    ("config", "message"),
    [("iteration: 3", "config.yaml: iteration: there is no such"), ("[1]", "Give a mapping")],
)
def test_a_bad_config_is_refused_by_name(run_cli, files, tmp_path, config, message):
    files[1].write_text(config)
    status, _, errors = run_cli("solve", files[0], "--config", files[1], "--out", tmp_path / "out")
    assert status == 2
    assert message in errors


@pytest.mark.usefixtures("private_ray")
def test_solve_shows_and_saves_its_summary_and_audits_leave_them_alone(run_cli, files, tmp_path):
    out = tmp_path / "out"
    arguments = ("solve", files[0], "--config", files[1], "--out", out, "--no-learning")
    status, shown, progress = run_cli(*arguments)
    assert status == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["settings"]["learning"] is False
    (line,) = [line for line in shown.splitlines() if line.startswith("plan (RR-DPO)")]
    assert float(line.split()[2]) == pytest.approx(summary["worst_case_regret"]["plan"], abs=1e-3)
    assert "[1/" in progress
    assert "<html" in (out / "report.html").read_text()

    before = {path: path.read_bytes() for path in out.iterdir()}
    status, shown_again, progress = run_cli(*arguments)
    assert (status, shown_again) == (0, shown)
    assert "[1/" not in progress
    assert run_cli("audit", out, "--seed", 7)[0] == run_cli("audit", out)[0] == 0
    seeds = [json.loads((out / f"audits/{n}.json").read_text())["audit_seed"] for n in (1, 2)]
    assert seeds[0] == 7 != seeds[1]
    assert {path: path.read_bytes() for path in before} == before


def test_audit_imports_no_code_unless_it_is_allowed_to(run_cli, tmp_path):
    plan = rrdpo.baseline(rrdpo.build_problem(tiny.PROBLEM), "Rand")
    plan.document["domain"] = "stranger:Code"
    plan.save(tmp_path)
    status, _, errors = run_cli("audit", tmp_path)
    assert (status, "--allow-import" in errors) == (2, True)
    assert "no module 'stranger'" in run_cli("audit", tmp_path, "--allow-import")[2]


def test_a_summary_shows_both_ends_of_a_bracket_and_names_as_text(capsys):
    scenario = [{"arm": "[red]a\x1b", "parameter": "p", "value": 0.2, "low": 0.1, "high": 0.2}]
    entry = {"standard_error": 1.25, "kind": "estimate", "comparator": "bracket"}
    audits = {
        "plan": entry | {"regret": 150.0, "regret_high": 170.0, "scenario": scenario},
        "HM": entry | {"regret": 100.0, "regret_high": 110.0},
    }
    floor = {"value": 40.0, "standard_error": 0.5, "kind": "estimate", "holds_for": "all plans"}
    print_summary({"table_regret": 1, "audit": audits, "floor": floor, "notes": ["[b]x"]})
    shown = " ".join(capsys.readouterr().out.split())
    assert "plan (RR-DPO) 150.0 1.2 170.0 estimate, lower end" in shown
    assert "50% above that of the best baseline, HM" in shown
    assert "Floor (estimate): 40.0 ± 0.5, for all plans" in shown
    assert "'[red]a\\x1b' p 0.2" in shown
    assert "Note: [b]x" in shown


def test_the_examples_are_written_out_and_changed_files_are_kept(run_cli, tmp_path):
    for _ in range(2):
        status, listed, _ = run_cli("example", tmp_path)
        assert status == 0
    assert "armman.yaml" in listed
    assert rrdpo.load_problem(tmp_path / "armman.yaml").layout.n_arms == 5
    (tmp_path / "armman.yaml").write_text("mine")
    assert run_cli("example", tmp_path)[0] == 2
    assert (tmp_path / "armman.yaml").read_text() == "mine"
