"""A Ray of our own, which no other machine or user can reach and which reaches nobody.

`ray.init()` cannot start one: it always launches the dashboard, which asks cloud metadata
addresses who hosts it. So this module has `node.py` start one.
"""

import _thread
import logging
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import psutil
import ray
from ray._private import ray_constants, services
from ray._private.node import Node
from ray._private.utils import get_num_cpus
from ray._raylet import AuthenticationTokenLoader, Config

from rrdpo.common.errors import RRDPOError
from rrdpo.common.patching import environment, replaced
from rrdpo.distributed import sweeper
from rrdpo.distributed.fork_server import fork_server
from rrdpo.distributed.node import ENVIRONMENT_AGENT, local_node, started_by

# A socket's path holds 103 bytes on macOS, and Ray adds up to 68 to its folder's.
_LONGEST_FOLDER = 35

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

_WATCH_SECONDS = 1.0  # Between looks at whether Ray's processes live.
_STARTS = 3  # Ray gives a node 30 seconds to start, which a busy machine can miss.

# The only node is on this machine, so if it is slow to answer it is busy, and not lost.
_NO_HEALTH_CHECKS = {"health_check_failure_threshold": 10**6}

_log = logging.getLogger(__name__)


@contextmanager
def private_ray(workers: int, preload: Sequence[str], runtime_envs: bool) -> Iterator[None]:
    """Start Ray and connect to it. Afterwards no process, file or variable of it is left.

    Workers start with the modules in `preload` imported. `runtime_envs` says whether tasks may
    have a `runtime_env`, which needs one more process.
    """
    with ExitStack() as stack:
        folder = stack.enter_context(short_temporary_folder())
        end_if_killed = stack.enter_context(_swept_if_killed(folder))
        stack.enter_context(loopback_only(secrets.token_hex(32)))
        # Workers import what this process can, from the same places.
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
        with environment({**_ONE_THREAD, "PYTHONPATH": path}):
            can_fork = sys.platform == "linux"  # Elsewhere, forking is unsafe or impossible.
            script = (
                stack.enter_context(fork_server(folder, preload)) if preload and can_fork else None
            )
            start = partial(
                local_node,
                folder,
                workers,
                agents=[ENVIRONMENT_AGENT] if runtime_envs else [],
                config=_NO_HEALTH_CHECKS,
                worker_script=script,
            )
            for attempt in range(1, _STARTS + 1):
                with _failed_start_reported(attempt), ExitStack() as started:
                    node = started.enter_context(start())
                    end_if_killed(started_by(node))
                    started.callback(ray.shutdown)
                    join(node.gcs_address)
                    stack.enter_context(started.pop_all())
                    break
        with _death_reported(node):
            yield


@contextmanager
def _death_reported(node: Node) -> Iterator[None]:
    """If one of Ray's own processes dies, interrupt the block, which would wait for ever."""
    ended, died = threading.Event(), threading.Event()

    def watch() -> None:
        while not ended.wait(_WATCH_SECONDS):
            if node.dead_processes():
                died.set()
                _thread.interrupt_main()
                return

    if threading.current_thread() is threading.main_thread():
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        if not died.is_set():
            raise
        raise RRDPOError(
            "a process of Ray itself was killed, perhaps for want of memory. Run the same command "
            "to continue, with fewer --workers."
        ) from None
    finally:
        ended.set()


@contextmanager
def _failed_start_reported(attempt: int) -> Iterator[None]:
    """A warning, or after the last attempt an error, in place of Ray's own log."""
    logging.getLogger("ray").setLevel(logging.CRITICAL)
    try:
        yield
    except Exception as error:  # Ray raises a bare `Exception` when it times out.
        if attempt == _STARTS:
            cause = (str(error).strip() or type(error).__name__).splitlines()[0].split(". ")[0]
            raise RRDPOError(
                f"Ray did not start in {_STARTS} tries ({cause}). Try again when the machine is "
                "less busy, or pass --workers 0 to work without Ray."
            ) from error
        _log.warning("Ray did not start, perhaps because the machine is busy. Trying again.")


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
def _swept_if_killed(folder: str) -> Iterator[Callable[[list[psutil.Process]], None]]:
    """Have the folder removed even if this process is killed. Gives a way to add processes."""
    with subprocess.Popen(
        [sys.executable, "-I", "-S", sweeper.__file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        text=True,
    ) as process:
        try:
            yield lambda others: print(
                *(each.pid for each in others), file=process.stdin, flush=True
            )
        finally:
            process.kill()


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
def short_temporary_folder() -> Iterator[str]:
    """A folder that only this user can read, with a path short enough for sockets."""
    folder = tempfile.mkdtemp(prefix="rrdpo-")
    # On Windows Ray's sockets are not files, so any path will do.
    if os.name == "posix" and len(os.fsencode(folder)) > _LONGEST_FOLDER:
        os.rmdir(folder)  # noqa: PTH106
        folder = tempfile.mkdtemp(prefix="rrdpo-", dir="/tmp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
