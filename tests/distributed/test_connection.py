import json
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import nullcontext

import pytest
import ray
from ray._private import services
from ray._private.runtime_env import uv_runtime_env_hook

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.distributed import connection
from rrdpo.distributed.connection import _cluster_at, _hooks_restored, connect
from support.processes import PATIENCE

# An address and a route that lead nowhere, so that a stray connection is tried and shows.
_ISOLATED = """
ip link set lo up && ip address add 192.0.2.1/32 dev lo && ip route add default dev lo &&
exec strace --seccomp-bpf -f -qq -e trace=bind,connect,sendto,sendmmsg -o trace "$@"
"""

_SESSION = """
import json, logging, os, signal, ray, psutil
from rrdpo.distributed.connection import connect

@ray.remote
def worker():
    from ray._private.authentication.authentication_utils import is_token_auth_enabled
    print("noise")
    return os.environ["OPENBLAS_NUM_THREADS"], is_token_auth_enabled()

def surroundings():
    return dict(os.environ), signal.getsignal(signal.SIGTERM), logging.getLogger("ray").level

before = surroundings()
with connect(workers=1):
    seen = ray.get(worker.remote())
    processes = psutil.Process().children(recursive=True)
_, running = psutil.wait_procs(processes, 30)
left = [each.name() for each in running if each.status() != psutil.STATUS_ZOMBIE]
print(json.dumps([seen, surroundings() == before, len(processes), left]))
"""


def test_the_private_ray_keeps_to_loopback_and_leaves_nothing_behind(tmp_path):
    isolate = ["unshare", "--map-root-user", "--net"]
    if not all(map(shutil.which, ("unshare", "strace", "ip"))):
        pytest.skip("this needs unshare, strace and ip")
    if subprocess.run([*isolate, "true"], capture_output=True).returncode:
        pytest.skip("network namespaces are not allowed here")
    home, temporary = tmp_path / "home", tmp_path / ("long" * 30)
    home.mkdir()
    temporary.mkdir()
    variables = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    variables |= {"HOME": str(home), "TMPDIR": str(temporary), "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(
        [*isolate, "sh", "-c", _ISOLATED, "sh", sys.executable, "-c", _SESSION],
        cwd=tmp_path,
        env=variables,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stderr) == (0, "")
    seen, restored, started, left = json.loads(done.stdout)
    assert seen == ["1", True]
    assert restored
    assert started >= 3
    assert left == []
    trace = (tmp_path / "trace").read_text()
    addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', trace))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in trace
    (folder,) = set(re.findall(r'sun_path="(/tmp/rrdpo-[^/]+)/', trace))
    assert not os.path.exists(folder)  # noqa: PTH110
    assert not [*home.iterdir(), *temporary.iterdir()]


@pytest.mark.skipif(sys.platform != "linux", reason="Ray watches memory on Linux only")
def test_work_that_never_finds_enough_memory_is_given_up():
    code = """
import functools, time
from rrdpo.distributed.connection import connect_for_jobs
from rrdpo.distributed.fan_out import RayFanOut
with connect_for_jobs(None, 1, None, trains=False):
    RayFanOut()([functools.partial(time.sleep, 600)])
"""
    always_short = {
        "RAY_memory_usage_threshold": "0.001",
        "RAY_min_memory_free_bytes": "-1",
        "RAY_task_oom_retry_delay_base_ms": "1",
    }
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | always_short,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert "RRDPOError: a worker ran out of memory" in done.stderr


@pytest.mark.parametrize("address", ["head", "head:port", "http://127.0.0.1:8265", "[::1"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"), _cluster_at(address):
        pass


def test_an_address_where_nothing_listens_is_reported():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(RRDPOError, match=f"nothing answers at {address}"), _cluster_at(address):
            pass


def test_auto_reports_a_cluster_that_has_died(monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setattr(services, "find_gcs_addresses", set)
        monkeypatch.setattr(services, "find_bootstrap_address", lambda _: address)
        with pytest.raises(RRDPOError, match=f"nothing answers at {address}"), _cluster_at("auto"):
            pass


def test_auto_with_a_local_ray_address_starts_the_private_ray_and_not_rays_own(monkeypatch):
    started = []
    monkeypatch.setenv("RAY_ADDRESS", "local")
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray would start its own"))
    monkeypatch.setattr(connection, "private_ray", lambda n, *_: nullcontext(started.append(n)))
    with connect("auto", workers=1):
        assert started == [1]


def test_under_uv_the_working_folder_is_not_sent_to_a_cluster(monkeypatch):
    def stop(*_):
        raise ConnectionError("about to connect")

    monkeypatch.setattr(uv_runtime_env_hook, "_get_uv_run_cmdline", lambda: ["uv", "run", "rrdpo"])
    monkeypatch.setattr(uv_runtime_env_hook, "hook", lambda _: pytest.fail("it would be sent"))
    monkeypatch.setattr(services, "canonicalize_bootstrap_address", stop)
    with (
        socket.create_server(("127.0.0.1", 0)) as head,
        pytest.raises(RRDPOError, match="about to connect"),
        _hooks_restored(),
        _cluster_at(f"127.0.0.1:{head.getsockname()[1]}"),
    ):
        pass


@pytest.fixture
def failing_head(monkeypatch):
    """Gives a `ray://` address, whose first so many joins fail as Ray's client reports it."""

    def fail(times):
        failures = iter(range(times))

        def join(_):
            if next(failures, None) is not None:
                raise ConnectionAbortedError(
                    "Initialization failure from server:\nTraceback (most recent call last):\n"
                    '  File "proxier.py", line 757, in Datapath\nRuntimeError: no server\n'
                )

        monkeypatch.setattr(connection, "join", join)
        return f"ray://127.0.0.1:{head.getsockname()[1]}"

    monkeypatch.setattr(connection, "refuse_other_versions", lambda: None)
    monkeypatch.setattr(ray, "shutdown", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as head:
        yield fail


def test_a_client_server_that_dies_at_its_start_is_asked_for_again(failing_head, caplog):
    with _cluster_at(failing_head(3)):
        assert caplog.text.count("Trying again") == 3


def test_a_head_that_never_starts_a_client_server_is_reported_in_one_line(failing_head):
    cause_and_remedy = r"no server.*GRPC_ENABLE_FORK_SUPPORT=0"
    with pytest.raises(RRDPOError, match=cause_and_remedy) as failure, _cluster_at(failing_head(4)):
        pass
    assert "\n" not in str(failure.value)


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="workers is 0"), connect(workers=0):
        pass
