"""Which Ray the work runs on: the caller's, one at an address, or a private one."""

import logging
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

import ray
from ray.exceptions import AuthenticationError

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.patching import environment, replaced
from rrdpo.distributed.private_ray import automatic_address, join, private_ray, usable_cores
from rrdpo.distributed.versions import own_version, refuse_other_versions

_CONNECT_SECONDS = 10  # To open a socket. A head that is up answers in far less.
_JOINS = 4  # About one `ray://` join in eight fails by chance on a head that lacks our settings.

_JOB_MODULES = ("rrdpo.api.checkpoints", "rrdpo.distributed.orchestrator")
_TRAINING_MODULES = ("rrdpo.algorithms.training",)

_DEAD_NODE = re.compile(r"address: (\S+) and node name: .* has been marked dead")

_log = logging.getLogger(__name__)
_is_private = False


@contextmanager
def connect(
    address: str | None = None, workers: int | None = None, *, most: int | None = None
) -> Iterator[None]:
    """Keep one Ray for a `with` block, so that several solves share its workers.

    A Ray that this process has initialised already is used as it is. Afterwards the process, its
    environment and its files are as they were found.

    Args:
        address: `HOST:PORT` of a cluster's head, `ray://HOST:PORT` or `auto`. By default
            `RAY_ADDRESS`, and without that a private Ray starts on this machine.
        workers: The processes of the private Ray, 1 or more. By default one for each core.
        most: A limit on that default.

    Raises:
        InputError: `address` is no address, or `workers` is below 1.
        RRDPOError: Ray cannot start, or the cluster does not answer, refuses the token or has a
            node with another version of rrdpo.
    """
    with _connected(address, workers, most, _JOB_MODULES + _TRAINING_MODULES, runtime_envs=True):
        yield


def connect_for_jobs(
    address: str | None, workers: int | None, most: int | None, trains: bool
) -> AbstractContextManager[None]:
    """As `connect`, but a private Ray serves this package's jobs alone, and so starts faster."""
    return _connected(address, workers, most, _JOB_MODULES + _TRAINING_MODULES * trains)


def connect_for_tune(address: str | None, workers: int | None) -> AbstractContextManager[None]:
    """As `connect`. Tune gives each trial a `runtime_env`, so none could be forked."""
    return _connected(address, workers, None, (), runtime_envs=True)


def required_version() -> str | None:
    """What a node's rrdpo must be. A private Ray imports this very one, and needs no check."""
    return None if _is_private else own_version()


@contextmanager
def _connected(
    address: str | None,
    workers: int | None,
    most: int | None,
    preload: Sequence[str],
    runtime_envs: bool = False,
) -> Iterator[None]:
    global _is_private
    if workers is not None and workers < 1:
        raise InputError(
            f"workers is {workers}. Give 1 or more, or leave it out to use every core. `solve` "
            "and `audit` also take 0, to work in this process."
        )
    if ray.is_initialized():
        yield
        return
    if not address or address == "auto":  # Ray too lets the variable say what `auto` means.
        address = os.environ.get("RAY_ADDRESS") or address
    if address and address != "local":
        if workers:
            _log.warning("the number of workers has no effect on the cluster at %s.", address)
        connection = _cluster_at(address)
    else:
        cores = usable_cores()
        connection = private_ray(workers or min(cores, most or cores), preload, runtime_envs)
    with _hooks_restored(), replaced(ray._private.worker, "print_to_stdstream", _relay), connection:
        # Ray's own handler would print a C++ stack when a scheduler pre-empts the job.
        _on_terminate(lambda number, _: sys.exit(128 + number))
        _is_private = not address or address == "local"
        try:
            yield
        finally:
            _is_private = False


def cluster_cpus() -> int:
    """The CPUs that the cluster has now. One that scales up from nothing counts as having one."""
    return max(1, int(ray.cluster_resources().get("CPU", 0)))


@contextmanager
def _cluster_at(address: str) -> Iterator[None]:
    try:
        address = automatic_address() if address == "auto" else address
        _check_reachable(address)
        _join_with_retries(address)
    except InputError:  # It is a ValueError too.
        raise
    except AuthenticationError as error:
        raise RRDPOError(
            f"the Ray cluster at {address} did not accept this process. "
            "Set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN to the cluster's token."
        ) from error
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise RRDPOError(f"cannot join the Ray cluster at {address}: {error}") from error
    try:
        refuse_other_versions()
        yield
    finally:
        ray.shutdown()


def _join_with_retries(address: str) -> None:
    """A head forks a server for each `ray://` client, which gRPC may abort (Ray issue 63202)."""
    for attempt in range(1, _JOINS + 1):
        try:
            return join(address)
        except ConnectionAbortedError as error:
            ray.shutdown()
            if attempt == _JOINS:
                cause = str(error).strip().splitlines()[-1]  # The rest is the head's traceback.
                raise RRDPOError(
                    f"the Ray cluster at {address} failed {_JOINS} times to start a server for "
                    f"this process ({cause}). Start its head with GRPC_ENABLE_FORK_SUPPORT=0, or "
                    "use `ray job submit`."
                ) from error
            _log.warning("the cluster did not start a server for this process. Trying again.")


def _check_reachable(address: str) -> None:
    """Ray itself would retry a wrong address for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        scheme, host, port = parts.scheme, parts.hostname, parts.port
    except ValueError:
        scheme, host, port = "", None, None
    if scheme not in ("", "ray") or not host or not port:
        raise InputError(
            f"{address!r} (from --address or RAY_ADDRESS) is not the address of a Ray cluster. "
            "Give HOST:PORT of its head, ray://HOST:PORT or auto. "
            "An http:// address is for `ray job submit`."
        )
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise RRDPOError(
            f"nothing answers at {address} ({error.strerror or error}). "
            "Start the cluster, or leave out --address and RAY_ADDRESS to run on this machine."
        ) from error


def _relay(message: dict[str, Any], ignore_prefix: bool = False) -> None:
    """Ray announces each task that a loss affects, at length and on stdout. One line is enough."""
    text = "\n".join(message["lines"])
    if node := _DEAD_NODE.search(text):
        _log.warning("the node at %s was lost. Its work is done again on the others.", node[1])
    else:
        _log.debug("Ray says: %s", text)


@contextmanager
def _hooks_restored() -> Iterator[None]:
    """Undo what `ray.init` changes and `ray.shutdown` leaves."""
    with ExitStack() as stack:
        stack.enter_context(environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT")}))
        stack.callback(_on_terminate, signal.getsignal(signal.SIGTERM))
        logger = logging.getLogger("ray")
        stack.callback(logger.setLevel, logger.level)
        yield


def _on_terminate(handler: Any) -> None:
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
