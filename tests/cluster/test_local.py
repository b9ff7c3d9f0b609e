"""Real work on the two nodes that cluster/local.py starts. The tests share one cluster."""

import ipaddress
import json
import os
import re
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from rrdpo import load_plan, load_problem, solve
from rrdpo.experiments.results import read_results
from support import sweeps, tiny
from support.processes import PATIENCE, alive, command, family, titled, wait_for

ROOT = Path(__file__).parents[2]

TELL_ENVIRONMENT = (
    "import json, os, sys; print(json.dumps({**os.environ}), flush=True); sys.stdin.read()"
)

# Every Python process of the cluster notes the hosts that it looks up or connects to.
NOTE_HOSTS = """
import sys

def note(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    with open({log!r}, "a") as log:
        print(host, file=log)
    if host not in ("127.0.0.1", "::1", "localhost"):
        raise OSError("this test keeps to loopback")

sys.addaudithook(note)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "sitecustomize.py").write_text(NOTE_HOSTS.format(log=str(folder / "hosts")))
    variables = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    with subprocess.Popen(
        [sys.executable, ROOT / "cluster" / "local.py", sys.executable, "-c", TELL_ENVIRONMENT],
        env=variables | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "HOME": str(folder)},
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as script:
        environment = json.loads(script.stdout.readline())
        raylets = [each for each in family(script.pid) if each.name() == "raylet"]
        assert len(raylets) == 2
        yield SimpleNamespace(
            script=script, environment=environment, raylets=raylets, hosts=folder / "hosts"
        )


def nodes_that_ran(title, process, cluster):
    """Watch the nodes until a process ends."""
    seen, deadline = set(), time.monotonic() + PATIENCE
    while process.poll() is None and len(seen) < len(cluster.raylets):
        assert time.monotonic() < deadline
        seen |= {raylet for raylet in cluster.raylets if titled(raylet.children(), title)}
        time.sleep(0.05)
    return seen


def submit(folder, environment):
    """The manual's command, from a folder laid out like the checkout, with a tiny experiment."""
    manual = (ROOT / "docs" / "clusters.md").read_text()
    (line,) = re.findall(r"^ray job submit (?:.*\\\n)*.*", manual, re.MULTILINE)
    for name in ("cluster", "experiments"):
        (folder / name).mkdir(exist_ok=True)
    shutil.copy(ROOT / "cluster" / "runtime-env.yaml", folder / "cluster")
    content = tiny.EXPERIMENT | {"seeds": 40}
    tiny.write_yaml(folder / "experiments" / "regret-armman.yaml", content)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(line, shell=True, cwd=folder, env=environment, text=True, **pipes)


def test_the_documented_job_uses_every_node_and_delivers_its_results(cluster, bucket, tmp_path):
    with submit(tmp_path, cluster.environment | {"OUT": bucket("job")}) as job:
        busy = nodes_that_ran("ray::run_job", job, cluster)
        log, _ = job.communicate(timeout=PATIENCE)
    assert job.returncode == 0, log
    assert busy == set(cluster.raylets)
    assert {row["seed"] for row in read_results(bucket("job"))} == set(range(40))


def test_a_job_without_the_token_is_refused(cluster, tmp_path):
    out = tmp_path / "out"
    with submit(tmp_path, cluster.environment | {"OUT": str(out), "RAY_AUTH_TOKEN": "no"}) as job:
        log, _ = job.communicate(timeout=PATIENCE)
    assert job.returncode != 0
    assert "AuthenticationError" in log
    assert not out.exists()
    # With no token at all, Ray's client gives up by itself. The server must refuse too.
    request = urllib.request.Request(
        f"{cluster.environment['RAY_API_SERVER_ADDRESS']}/api/jobs/",
        json.dumps({"entrypoint": "true"}).encode(),
    )
    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)


def test_a_users_simulator_runs_on_nodes_that_cannot_import_it(cluster, tmp_path):
    brief = {"epochs": 2}
    settings = {"iterations": 1, "ddlpo": brief, "maddlpo": brief, "audit": {"enabled": False}}
    config = tiny.write_yaml(tmp_path / "config.yaml", tiny.SETTINGS | settings)
    arguments = ("solve", ROOT / "examples" / "epidemic.yaml", "--config", config)
    with command(*arguments, "--out", tmp_path / "plan", env=cluster.environment) as driver:
        busy = nodes_that_ran("ray::run_job", driver, cluster)
        _, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, errors
    assert busy
    regrets = load_plan(tmp_path / "plan").summary["table_regret_by_method"]
    assert regrets["plan"] < regrets["No Action"]


def test_a_solve_through_a_ray_address_is_the_same_and_a_sweep_is_refused(cluster, tmp_path):
    problem = tiny.write_yaml(tmp_path / "p.yaml", tiny.PROBLEM)
    config = tiny.write_yaml(tmp_path / "c.yaml", tiny.SETTINGS)
    sweep = tiny.write_yaml(tmp_path / "s.yaml", sweeps.RRDPO)

    def through_client(*arguments):
        address = cluster.environment["RAY_CLIENT_ADDRESS"]
        with command(*arguments, "--address", address, env=cluster.environment) as driver:
            _, errors = driver.communicate(timeout=PATIENCE)
        return driver.returncode, errors

    status, errors = through_client(
        "solve", problem, "--config", config, "--out", tmp_path / "plan"
    )
    assert status == 0, errors
    alone = solve(load_problem(problem), settings=tiny.SETTINGS, workers=0)
    assert load_plan(tmp_path / "plan").to_files() == alone.to_files()
    status, errors = through_client("tune", sweep, "--out", tmp_path / "sweep")
    assert (status, "ray job submit" in errors) == (2, True)


def test_nodes_with_other_source_are_refused_before_any_work(cluster, tmp_path):
    shutil.copytree(ROOT / "rrdpo", tmp_path / "other" / "rrdpo")
    with (tmp_path / "other" / "rrdpo" / "__init__.py").open("a") as source:
        source.write("# a later commit\n")
    tiny.write_yaml(tmp_path / "p.yaml", tiny.PROBLEM)
    arguments = ("solve", "p.yaml", "--out", "plan")
    variables = cluster.environment | {"PYTHONPATH": str(tmp_path / "other")}
    with command(*arguments, cwd=tmp_path, env=variables) as driver:
        _, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 1
    assert errors.splitlines()[-1].startswith("error: the node 127.0.0.1 has rrdpo ")
    assert not (tmp_path / "plan" / "checkpoint.zip").exists()


def test_a_sweep_needs_no_disk_that_the_nodes_share(cluster, tmp_path):
    unshare = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("this needs mount namespaces")
    file, private = tiny.write_yaml(tmp_path / "s.yaml", sweeps.RRDPO), tmp_path / "private"
    private.mkdir()
    # The driver's results and temporary files go to a disk that only it can see.
    script = (
        'mount -t tmpfs none private && TMPDIR="$PWD/private" rrdpo tune s.yaml --out private/out'
        " && cp -r private/out out"
    )
    options = {"cwd": tmp_path, "env": cluster.environment, "stderr": subprocess.PIPE}
    with subprocess.Popen([*unshare, "sh", "-c", script], text=True, **options) as driver:
        busy = nodes_that_ran("ray::SweepTrial", driver, cluster)
        _, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, errors
    assert busy == set(cluster.raylets)
    assert not list(private.iterdir())
    unbroken = sweeps.run_in_process(file, tmp_path / "unbroken")
    assert sweeps.outcome(tmp_path / "out") == sweeps.outcome(unbroken)


def test_the_cluster_kept_to_loopback_and_leaves_nothing_behind(cluster):
    """Last, since it ends the cluster."""
    started, listening = family(cluster.script.pid), []
    for process in started:
        with suppress(psutil.NoSuchProcess):
            listening += [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
    assert listening
    assert all(ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in listening)
    arguments = dict(argument.partition("=")[::2] for argument in cluster.raylets[0].cmdline())

    cluster.script.stdin.close()
    assert cluster.script.wait(PATIENCE) == 0
    wait_for(lambda: not alive(started))
    assert not Path(arguments["--temp_dir"]).exists()
    assert set(cluster.hosts.read_text().split()) <= {"127.0.0.1", "::1", "localhost"}
