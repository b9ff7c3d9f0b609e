import subprocess
import sys

import polars as pl
import pytest

import rrdpo
from support import tiny

_COMMANDS = """
import sys
from rrdpo.cli import main

for line in ("solve p.yaml --config c.yaml --out plan", "audit plan", "experiment e.yaml --out e"):
    try:
        main([*line.split(), "--workers", "0"])
    except SystemExit as stop:
        assert stop.code == 0
assert not {"ray", "torch"} & set(sys.modules)
"""


def test_with_no_workers_the_commands_import_no_ray(tmp_path):
    tiny.write_yaml(tmp_path / "p.yaml", tiny.PROBLEM)
    tiny.write_yaml(tmp_path / "c.yaml", tiny.SETTINGS)
    tiny.write_yaml(tmp_path / "e.yaml", tiny.EXPERIMENT | {"seeds": 2})
    done = subprocess.run([sys.executable, "-c", _COMMANDS], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert (tmp_path / "plan/audits/1.json").exists()
    assert len(list(tmp_path.glob("e/runs/*.json"))) == 2


def test_no_workers_and_a_cluster_are_refused_together():
    with pytest.raises(rrdpo.InputError, match="Leave out the address"):
        rrdpo.solve(rrdpo.build_problem(tiny.PROBLEM), address="127.0.0.1:1", workers=0)


def test_a_plan_that_knows_its_people_can_be_audited():
    history = {
        "id": list("aaabbb"),
        "time": [1, 2, 3] * 2,
        "state": ["ok", "bad", "ok", "bad", "ok", "bad"],
        "action": ["none", "call", "none", "none", "call", "call"],
    }
    terms = {"rewards": {"ok": 1, "bad": 0}, "costs": {"none": 0, "call": 1}, "budget": 1}
    problem = rrdpo.fit(pl.DataFrame(history), cooldown={"call": 1}, horizon=3, **terms)
    plan = rrdpo.solve(problem, settings=tiny.SETTINGS, workers=0)
    assert rrdpo.audit(plan, workers=0).summary["rules"] == plan.summary["rules"]
    assert rrdpo.audit(plan, problem, workers=0).summary["rules"] == plan.summary["rules"]
