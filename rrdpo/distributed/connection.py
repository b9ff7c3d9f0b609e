"""Which Ray the work runs on: the caller's, one at an address, or a private one."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

import ray
from ray.exceptions import AuthenticationError

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.patching import environment
from rrdpo.distributed.private_ray import automatic_address, join, private_ray, usable_cores

_CONNECT_SECONDS = 10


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
        RRDPOError: Ray cannot start, or the cluster does not answer or refuses the token.
    """
    if workers is not None and workers < 1:
        raise InputError(
            f"workers is {workers}. Give 1 or more, or leave it out to use every core."
        )
    if ray.is_initialized():
        yield
        return
    if not address or address == "auto":  # Ray too lets the variable say what `auto` means.
        address = os.environ.get("RAY_ADDRESS") or address
    if address and address != "local":
        connection = _cluster_at(address)
    else:
        cores = usable_cores()
        connection = private_ray(workers or min(cores, most or cores))
    with _hooks_restored(), connection:
        # Ray's own handler would print a C++ stack when a scheduler pre-empts the job.
        _on_terminate(lambda number, _: sys.exit(128 + number))
        yield


def cluster_cpus() -> int:
    """The CPUs that the cluster has now. One that scales up from nothing counts as having one."""
    return max(1, int(ray.cluster_resources().get("CPU", 0)))


@contextmanager
def _cluster_at(address: str) -> Iterator[None]:
    try:
        address = automatic_address() if address == "auto" else address
        _check_reachable(address)
        join(address)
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
        yield
    finally:
        ray.shutdown()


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
