"""A Ray of our own, which no other machine or user can reach and which reaches nobody.

`ray.init()` cannot start one: it always launches the dashboard, which asks cloud metadata
addresses who hosts it. So this module starts the node itself, and is the only one that depends on
the internals of Ray's core.
"""

import logging
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil
import ray
from ray._private import ray_constants, services
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._private.utils import get_num_cpus
from ray._raylet import AuthenticationTokenLoader, Config

from rrdpo.common.patching import environment, replaced

_LOOPBACK = "127.0.0.1"

# A socket's path holds 103 bytes on macOS, and Ray adds up to 68 to its folder's.
_LONGEST_FOLDER = 35

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

_SYSTEM_CONFIG = {
    # A worker that has imported RLlib is worth keeping.
    "idle_worker_killing_time_threshold_ms": 24 * 3600 * 1000,
    # Work that Ray kills for want of memory ignores `max_retries`, and would be repeated for ever.
    "task_oom_retries": 10,
    # There is no dashboard to show these.
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
}


class _NodeWithoutDashboard(Node):
    def start_api_server(self, **_: object) -> None:
        pass


@contextmanager
def private_ray(workers: int) -> Iterator[None]:
    """Start Ray and connect to it. Afterwards no process, file or variable of it is left."""
    with ExitStack() as stack:
        folder = stack.enter_context(_short_temporary_folder())
        stack.enter_context(loopback_only(secrets.token_hex(32)))
        # Workers import what this process can, from the same places.
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
        with environment({**_ONE_THREAD, "PYTHONPATH": path}):
            node = stack.enter_context(local_node(folder, workers))
        stack.enter_context(_swept_if_killed(node, folder))
        stack.callback(ray.shutdown)
        join(node.gcs_address)
        yield


def join(address: str) -> None:
    """Connect to a Ray that is running."""
    # Under `uv run`, Ray would copy the working folder, data and all, for its workers.
    with replaced(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)


def automatic_address() -> str:
    """What Ray takes `auto` to mean, which may be a cluster that has since died."""
    return str(services.get_ray_address_from_environment("auto", None))


@contextmanager
def loopback_only(token: str) -> Iterator[None]:
    """Ray, in this process and its children, keeps to 127.0.0.1 and demands this token."""
    variables = {
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": token,
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    # Ray read its variables when it was imported, and keeps what it read.
    with ExitStack() as stack:
        stack.callback(_read_authentication_again)
        stack.enter_context(environment(variables))
        stack.enter_context(replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
        _read_authentication_again()
        yield


@contextmanager
def local_node(folder: str, workers: int, head: Node | None = None) -> Iterator[Node]:
    """A head node, or one that joins `head`."""
    parameters = RayParams(
        gcs_address=head.gcs_address if head else None,
        node_ip_address=_LOOPBACK,
        num_cpus=workers,
        num_gpus=0,
        temp_dir=folder,
        no_monitor=True,
        include_log_monitor=False,
        dashboard_agent_listen_port=0,
        _system_config=None if head else dict(_SYSTEM_CONFIG),
    )
    node = _NodeWithoutDashboard(parameters, head=head is None, shutdown_at_exit=False)
    try:
        yield node
    finally:
        started = _started_by(node)
        node.kill_all_processes(check_alive=False, allow_graceful=True, wait=True)
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _started_by(node: Node) -> list[psutil.Process]:
    """Its agents and workers, which are slow to notice that it has gone."""
    try:
        (raylet,) = node.all_processes[ray_constants.PROCESS_TYPE_RAYLET]
        return list(psutil.Process(raylet.process.pid).children(recursive=True))
    except psutil.NoSuchProcess:
        return []


@contextmanager
def _swept_if_killed(node: Node, folder: str) -> Iterator[None]:
    """A shell that waits for this process to die, then ends the agents and removes the folder."""
    agents = [str(process.pid) for process in _started_by(node)]
    with subprocess.Popen(
        ["sh", "-c", 'read -r _; kill -9 "$@"; rm -rf "$0"', folder, *agents],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as sweeper:
        try:
            yield
        finally:
            sweeper.kill()


def usable_cores() -> int:
    """Ray counts a container's quota, but not the cores that Slurm or `taskset` allow."""
    cores: int = get_num_cpus(override_docker_cpu_warning=True)
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    return max(1, cores)


def _read_authentication_again() -> None:
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _short_temporary_folder() -> Iterator[str]:
    """A folder that only this user can read, with a path short enough for sockets."""
    folder = tempfile.mkdtemp(prefix="rrdpo-")
    if len(os.fsencode(folder)) > _LONGEST_FOLDER:
        os.rmdir(folder)  # noqa: PTH106
        folder = tempfile.mkdtemp(prefix="rrdpo-", dir="/tmp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
