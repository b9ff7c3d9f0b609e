"""Run a command beside a Ray cluster of several nodes on this machine, and then stop the cluster.

The cluster keeps to 127.0.0.1 and demands a token. Only the command's environment has that token,
with the addresses for `ray job submit` and `rrdpo`, and in RAY_CLIENT_ADDRESS a `ray://` one.
Without a command, a shell starts.
"""

import argparse
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ray._common.network_utils import find_free_port
from ray._private.node import Node
from ray._private.utils import write_ray_address

from rrdpo.common.patching import environment
from rrdpo.distributed.node import local_node
from rrdpo.distributed.private_ray import loopback_only, short_temporary_folder

PATIENCE = 180  # Seconds for a server to start. Ray's own 30 are too few on a busy machine.


@contextmanager
def local_cluster(nodes: int, cpus: int) -> Iterator[None]:
    """For the length of the block, child processes find the cluster in their environment."""
    with ExitStack() as stack:
        folder = stack.enter_context(short_temporary_folder())
        stack.enter_context(loopback_only(secrets.token_hex(32)))
        # Jobs must find this Python and its `rrdpo`.
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        stack.enter_context(environment({"PATH": path, "RAY_ADDRESS": None}))
        head = stack.enter_context(local_node(folder, cpus))
        for _ in range(nodes - 1):
            stack.enter_context(local_node(folder, cpus, head))
        # Without this, a job joins whichever Ray it finds first on the machine.
        write_ray_address(head.gcs_address, folder)
        # Unless it finds this file at home, the job server asks cloud metadata addresses.
        Path(folder, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        head._ray_params.dashboard_port = find_free_port()  # Another Ray may hold the usual one.
        # With usage statistics off, it would still report that they are off.
        with environment({"HOME": folder, "RAY_USAGE_STATS_REPORT_URL": "none"}):
            Node.start_api_server(head, include_dashboard=True, raise_on_failure=True)
        head._ray_params.ray_client_server_port = client_port = find_free_port()
        client_settings = {
            "RAY_CLIENT_SERVER_CHECK_CHANNEL_TIMEOUT_S": str(PATIENCE),
            "GRPC_ENABLE_FORK_SUPPORT": "0",  # See docs/clusters.md.
        }
        with environment(client_settings):
            head.start_ray_client_server()
        wait_for_port(client_port)
        addresses = {
            "RAY_ADDRESS": head.gcs_address,
            "RAY_CLIENT_ADDRESS": f"ray://127.0.0.1:{client_port}",
            "RAY_API_SERVER_ADDRESS": f"http://{head.webui_url}",
        }
        stack.enter_context(environment(addresses))
        yield


def wait_for_port(port: int) -> None:
    """Ray starts its client server, and does not wait for it to listen."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return
        time.sleep(0.1)
    sys.exit(f"error: Ray's client server did not start in {PATIENCE} seconds. Try again.")


def run(command: list[str]) -> int:
    """Its exit status, as a shell would give it."""
    with subprocess.Popen(command) as process:
        # Ctrl-C reaches the command by itself, which then decides whether to end.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda received, _: process.send_signal(received))
        status = process.wait()
    return status if status >= 0 else 128 - status


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=2, help="2 by default")
    parser.add_argument("--cpus", type=int, default=1, help="for each node; 1 by default")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    if min(options.nodes, options.cpus) < 1:
        parser.error("--nodes and --cpus must be 1 or more.")
    command = options.command or [os.environ.get("SHELL", "sh")]
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with local_cluster(options.nodes, options.cpus):
        server = os.environ["RAY_API_SERVER_ADDRESS"]
        print(f"The job server is at {server}, until {command[0]} ends.", file=sys.stderr)
        try:
            return run(command)
        except OSError as error:
            parser.error(f"cannot run {command[0]}: {error.strerror}.")


if __name__ == "__main__":
    sys.exit(main())
