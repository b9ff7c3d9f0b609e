"""Starting the command, and watching and killing the processes that a test itself started."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PATIENCE = 240  # Seconds. Only a hang comes near it.


@contextmanager
def command(*arguments, **options):
    """`rrdpo` in a process group of its own, as a shell would start it."""
    process = subprocess.Popen(
        [sys.executable, "-m", "rrdpo", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A suite that runs in the background ignores Ctrl-C, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def family(pid=None):
    return psutil.Process(pid).children(recursive=True)


def titled(processes, title):
    """Ray names a worker process after what it is running."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            if "".join(process.cmdline()[:1]).startswith(title):
                found.append(process)
    return found


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found
