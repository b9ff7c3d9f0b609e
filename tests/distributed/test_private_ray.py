"""Each test starts a Ray of its own, in a process of its own."""

import json
import subprocess
import sys

import pytest

from support.processes import PATIENCE

_SLOW_STARTS = """
import logging, sys, psutil
from ray._private import services
from rrdpo import RRDPOError
from rrdpo.distributed.runs import in_one_step, result_of, start_workers

failures, get_node = int(sys.argv[1]), services.get_node

def too_slow(*arguments):
    global failures
    if failures:
        failures -= 1
        raise Exception("The current node timed out during startup. This could happen because")
    return get_node(*arguments)

services.get_node = too_slow
try:
    with start_workers(None, 1, trains=False) as drive:
        print(result_of(drive, in_one_step(lambda fan_out: fan_out([int]))))
except RRDPOError as error:
    print(error)
assert not psutil.Process().children()
"""

_FORKED = """
import json, os, sys, psutil
from rrdpo.distributed.runs import in_one_step, result_of, start_workers

def look():
    return os.getpid(), os.getppid(), "rrdpo.double_oracle.solver" in sys.modules

with start_workers(None, 1, trains=False) as drive:
    first, = result_of(drive, in_one_step(lambda fan_out: fan_out([look])))
    server = psutil.Process(first[1])
    is_server = "fork_server" in server.cmdline()[-1]
    if is_server:
        server.kill()
        server.wait()
    second, = result_of(drive, in_one_step(lambda fan_out: fan_out([look])))
print(json.dumps([is_server, first[2], second[1] != first[1]]))
"""

_NODE_KILLED = """
import signal, time, psutil
from rrdpo import RRDPOError
from rrdpo.distributed.runs import in_one_step, result_of, start_workers

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with start_workers(None, 1, trains=False) as drive:
        raylet = next(each.pid for each in psutil.Process().children() if each.name() == "raylet")
        result_of(drive, in_one_step(lambda _: (psutil.Process(raylet).kill(), time.sleep(600))))
except RRDPOError as error:
    print(error)
"""


def python(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(("failures", "outcome"), [(2, "[0]"), (3, "--workers 0")])
def test_a_start_that_times_out_is_tried_again_and_then_reported_in_a_line(failures, outcome):
    done = python(_SLOW_STARTS, str(failures))
    (line,) = done.stdout.splitlines()
    assert outcome in line
    warning = "Ray did not start, perhaps because the machine is busy. Trying again."
    assert done.stderr.splitlines() == [warning] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_workers_are_forked_with_their_imports_done_and_start_anew_if_the_server_dies():
    assert json.loads(python(_FORKED).stdout) == [True, True, True]


def test_the_death_of_its_only_node_is_one_line_and_no_hang():
    done = python(_NODE_KILLED)
    assert done.stdout.startswith("a process of Ray itself was killed")
    assert len((done.stdout + done.stderr).splitlines()) == 1
