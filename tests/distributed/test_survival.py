"""Experiments against real failures. Each must end with the results of an undisturbed run."""

import os
import secrets
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from rrdpo.cli import main
from rrdpo.experiments.results import read_results
from support import tiny
from support.processes import PATIENCE, alive, command, family, titled, wait_for

SEEDS = 50


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    content = tiny.EXPERIMENT | {"seeds": SEEDS, "iterations": 1}
    return tiny.write_yaml(tmp_path_factory.mktemp("experiment") / "tiny.yaml", content)


@pytest.fixture(scope="module")
def undisturbed(private_ray, file):
    """The rows that two workers give."""
    with pytest.raises(SystemExit) as stop:
        main(["experiment", str(file), "--out", str(file.parent / "out")])
    assert stop.value.code == 0
    rows = read_results(file.parent / "out")
    assert {row["seed"] for row in rows} == set(range(SEEDS))
    return rows


def first(seeds, rows):
    return [row for row in rows if row["seed"] < seeds]


def finished(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("runs/*.json")}


def test_fifty_seeds_on_one_cpu_survive_ctrl_c_and_kill_9_of_the_driver(
    file, undisturbed, tmp_path
):
    arguments = ("experiment", file, "--out", tmp_path, "--workers", 1)
    with command(*arguments) as driver:
        wait_for(lambda: len(finished(tmp_path)) >= 3)
        started = family(driver.pid)
        os.killpg(driver.pid, signal.SIGINT)
        _, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 130
    assert errors.endswith("Interrupted. Run the same command to continue.\n")
    wait_for(lambda: not alive(started))
    assert not list(tmp_path.glob(".writer-*"))
    kept = finished(tmp_path)
    assert len({row["seed"] for row in read_results(tmp_path)}) == len(kept) < SEEDS

    with command(*arguments) as driver:
        wait_for(lambda: len(finished(tmp_path)) > len(kept))
        started = family(driver.pid)
        ray_folder = ray_folder_of(started)
        driver.kill()
    wait_for(lambda: not alive(started) and not ray_folder.exists())
    kept = finished(tmp_path)
    assert len(kept) < SEEDS

    with command(*arguments) as driver:
        driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0
    assert read_results(tmp_path) == undisturbed
    assert kept.items() <= finished(tmp_path).items()
    assert not list(tmp_path.glob("checkpoints/*"))


def ray_folder_of(processes):
    raylet = next(each for each in alive(processes) if each.name() == "raylet")
    return Path(dict(argument.partition("=")[::2] for argument in raylet.cmdline())["--temp_dir"])


@pytest.fixture
def two_nodes():
    """(address, the second node's raylet, the environment that may use the cluster)"""
    variables = os.environ | {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(16),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    script = Path(__file__).parents[1] / "support" / "two_nodes.py"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, script], env=variables, text=True, **pipes) as cluster:
        address, raylet = cluster.stdout.readline().split()
        yield address, psutil.Process(int(raylet)), variables


def test_a_cluster_refuses_a_wrong_token_and_survives_kill_9_of_a_node(
    file, undisturbed, tmp_path, two_nodes
):
    address, raylet, variables = two_nodes
    arguments = ("experiment", file, "--out", tmp_path, "--address", address, "--seeds", 20)
    with command(*arguments, env=variables | {"RAY_AUTH_TOKEN": "wrong"}) as driver:
        _, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 1
    assert "RAY_AUTH_TOKEN" in errors
    assert "Traceback" not in errors

    with command(*arguments, env=variables) as driver:
        wait_for(lambda: titled(family(raylet.pid), "ray::run_job"))
        for process in [raylet, *family(raylet.pid)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        assert len(finished(tmp_path)) < 20
        printed, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, errors
    (warning,) = (line for line in errors.splitlines()[1:-1] if "last: tiny" not in line)
    assert warning.startswith("warning: the node at 127.0.0.1 was lost.")
    assert printed.startswith("tiny: means")
    assert read_results(tmp_path) == first(20, undisturbed)


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 256 kB, in a mount namespace that lasts as long as the test."""
    script = 'mount -t tmpfs -o size=256k none "$1" && echo ready && read _'
    arguments = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", tmp_path]
    if not shutil.which("unshare"):
        pytest.skip("this needs unshare")
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("mount namespaces are not allowed here")
        yield Path(f"/proc/{holder.pid}/root{tmp_path}")


def test_a_full_disk_is_a_clear_error_and_loses_nothing(file, undisturbed, small_disk, run_cli):
    out, ballast = small_disk / "out", small_disk / "ballast"
    assert run_cli("experiment", file, "--out", out, "--seeds", 2)[0] == 0
    ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free - 12_000))
    status, _, errors = run_cli("experiment", file, "--out", out, "--seeds", 8)
    assert status == 1
    assert "No space left on device. Free some space" in errors.splitlines()[-1]
    assert first(2, read_results(out)) == first(2, undisturbed)
    assert not list(out.rglob("*.partial"))
    ballast.unlink()
    assert run_cli("experiment", file, "--out", out, "--seeds", 8)[0] == 0
    assert read_results(out) == first(8, undisturbed)


def test_results_and_plans_go_to_s3_and_continue_there(
    file, undisturbed, bucket, run_cli, tmp_path
):
    assert run_cli("experiment", file, "--out", bucket("study"), "--seeds", 1)[0] == 0
    status, _, errors = run_cli("experiment", file, "--out", bucket("study"), "--seeds", 3)
    assert status == 0
    assert "2 runs to do" in errors
    assert "s3://results/study" in errors
    assert "hunter2" not in errors
    assert read_results(bucket("study")) == first(3, undisturbed)

    problem = tiny.write_yaml(tmp_path / "problem.yaml", tiny.PROBLEM)
    config = tiny.write_yaml(tmp_path / "config.yaml", tiny.SETTINGS)
    assert run_cli("solve", problem, "--config", config, "--out", bucket("plan"))[0] == 0
    status, _, errors = run_cli("audit", bucket("plan"))
    assert status == 0
    assert "s3://results/plan/audits/1.json" in errors
