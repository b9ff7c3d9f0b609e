"""cluster/slurm.sh with stand-ins for Slurm, Ray and rrdpo, which note how they were called."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.processes import PATIENCE

SCRIPT = Path(__file__).parents[2] / "cluster" / "slurm.sh"

STAND_INS = {
    "ray": """echo "$* monitor=$RAY_memory_monitor_refresh_ms" >> nodes
for each; do case $each in --temp-dir=*) echo up > "${each#*=}/ray_current_cluster";; esac; done
exec sleep 600""",
    "srun": """while [ "$1" != ray ]; do shift; done
case $WORKER in joins) exec "$@";; hangs) exec sleep 600;; esac""",
    "rrdpo": 'echo "$@" > ran',
    "python": f'exec "{sys.executable}" "$@"',
}
RAY = """
def init(*_, **__): pass
def nodes(): return [{"Alive": True} for _ in open("nodes")]
"""


def run(folder, **variables):
    for name, body in STAND_INS.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    (folder / "ray.py").write_text(RAY)
    variables |= {
        "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}",
        "RRDPO_HEAD_IP": "127.0.0.1",
        "SLURM_JOB_NUM_NODES": "2",
        "SLURM_CPUS_PER_TASK": "2",
        "SLURMD_NODENAME": "first",
    }
    options = {"cwd": folder, "env": os.environ | variables, "timeout": PATIENCE}
    return subprocess.run(["bash", SCRIPT, "solve"], capture_output=True, text=True, **options)


@pytest.mark.parametrize("memory", [{"SLURM_MEM_PER_CPU": "1000"}, {"SLURM_MEM_PER_NODE": "2000"}])
def test_ray_is_given_the_jobs_memory_and_not_the_nodes(tmp_path, memory):
    assert run(tmp_path, WORKER="joins", **memory).returncode == 0
    assert (tmp_path / "ran").read_text() == "solve\n"
    head, worker = (tmp_path / "nodes").read_text().splitlines()
    for line in (head, worker):
        given = dict(word.partition("=")[::2] for word in line.split())
        assert int(given["--memory"]) + int(given["--object-store-memory"]) == 2000 * 2**20
        assert given["monitor"] == "0"


@pytest.mark.parametrize(("worker", "seconds"), [("hangs", "1"), ("dies", "600")])
def test_nothing_runs_unless_every_node_has_joined(tmp_path, worker, seconds):
    done = run(tmp_path, WORKER=worker, RRDPO_JOIN_SECONDS=seconds)
    assert done.returncode == 1
    assert "only 1 of 2 nodes joined" in done.stderr
    assert not (tmp_path / "ran").exists()
