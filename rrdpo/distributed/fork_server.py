"""Imports the package and RLlib once, and forks each worker of a private Ray from that process.

A worker otherwise spends about five seconds on imports, and holds its own copy of them. Ray starts
this file as a script in place of a worker. The script passes its arguments and environment to the
server, and stays for as long as the forked worker lives. It imports nothing heavy. Linux only.
"""

import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

_SOCKET_VARIABLE = "RRDPO_FORK_SERVER"


@contextmanager
def fork_server(folder: str, modules: Sequence[str]) -> Iterator[str]:
    """Start the server, in a folder that no other user can enter. Gives the script for Ray."""
    from rrdpo.common.patching import environment

    path = str(Path(folder, "fork"))
    # It listens before the server has started, so a worker's request simply waits.
    with socket.create_server(path, family=socket.AF_UNIX) as listener:
        code = f"from {__name__} import serve; serve({listener.fileno()}, {list(modules)})"
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # Ctrl-C is for the driver to handle.
        )
    with server, environment({_SOCKET_VARIABLE: path}):
        try:
            yield __file__
        finally:
            server.kill()


def serve(descriptor: int, modules: Sequence[str]) -> None:
    """Fork a worker for each connection, until standard input closes with the driver."""
    # What is imported stays for good. Were the collector to visit it, each worker would copy it.
    gc.disable()
    for name in modules:
        import_module(name)
    # Numba otherwise does these imports, half a second's worth, at each worker's first kernel.
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # So that workers leave no zombies.
    listener = socket.socket(fileno=descriptor)
    while listener in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            listener.close()
            _become_worker(connection)
            return
        connection.close()


def _become_worker(connection: socket.socket) -> None:
    from ray._private.utils import set_kill_on_parent_death_linux

    os.setpgid(0, 0)  # When a worker dies, Ray ends its process group.
    set_kill_on_parent_death_linux()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    with connection.makefile() as request:
        sys.argv, variables = json.loads(request.readline())
    os.environ.update(variables)
    connection.sendall(b"forked")
    runpy.run_path(sys.argv[0], run_name="__main__")


def _forked(arguments: list[str]) -> bool:
    """Have the server run Ray's worker script with these options, and wait until that ends."""
    if any(each.startswith("--serialized-runtime-env-context") for each in arguments):
        return False  # A `runtime_env` may change what an import gives.
    script = [each for each in arguments if not each.startswith(("-s", "-S", "--language="))]
    with suppress(OSError), socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ[_SOCKET_VARIABLE])
        server.sendall(json.dumps([script, dict(os.environ)]).encode() + b"\n")
        return bool(server.makefile("rb").read())  # The worker holds the other end until it dies.
    return False


if __name__ == "__main__" and not _forked(sys.argv[1:]):
    del sys.path[0]  # This folder, whose modules could hide others of the same name.
    runpy.run_module("ray._private.workers.setup_worker", run_name="__main__")
