import os
import time
from functools import partial

import numpy as np
import pytest
import ray

from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.distributed.connection import connect
from rrdpo.distributed.scheduler import drive
from rrdpo.distributed.workers import drive_one, single_step

pytestmark = pytest.mark.usefixtures("private_ray")


def fanned_out(jobs):
    return drive_one(drive, single_step(lambda fan_out: fan_out(jobs)))


def test_results_keep_their_order_beyond_the_limit_of_jobs_in_flight():
    assert fanned_out([partial(pow, n, 2) for n in range(300)]) == [n * n for n in range(300)]


def test_large_arrays_arrive_writable():
    array = np.zeros(100_000)
    ((there, back),) = fanned_out([lambda: (array.flags.writeable, array)])
    assert there
    assert back.flags.writeable


def test_workers_and_the_orchestrator_are_used_again():
    def where(fan_out):
        return os.getpid(), set(fan_out([os.getpid] * 8))

    orchestrators, workers = zip(
        *(drive_one(drive, single_step(where)) for _ in range(5)), strict=True
    )
    assert len(set(orchestrators)) == 1
    assert len(set().union(*workers)) <= 3


def test_runs_in_flight_are_bounded_by_the_cpus():
    active, most, ended = set(), [], []

    def run(number):
        active.add(number)
        most.append(len(active))
        ended.append((yield lambda _: number))
        active.remove(number)

    drive(map(run, range(20)))
    assert max(most) == 4
    assert sorted(ended) == list(range(20))


def test_a_jobs_known_error_arrives_as_itself_and_others_with_their_traceback():
    def refuse():
        raise InputError("no.")

    def catching():
        with pytest.raises(InputError) as known:
            yield lambda fan_out: fan_out([refuse])
        assert str(known.value) == "no."
        with pytest.raises(ZeroDivisionError, match="test_scheduler"):
            yield lambda fan_out: fan_out([lambda: 1 / 0])
        return "went on"

    assert drive_one(drive, catching()) == "went on"


def test_a_job_that_always_crashes_its_worker_is_given_up():
    def step(fan_out):
        from rrdpo.distributed.orchestrator import fetch, pack, run_job

        return fetch(run_job.options(max_retries=1).remote(pack(partial(os._exit, 1))))

    with pytest.raises(RRDPOError, match="crashes its process"):
        drive_one(drive, single_step(step))


def test_the_callers_ray_is_used_and_left_running():
    node = ray.get_runtime_context().get_node_id()
    with connect(workers=1):
        assert ray.get_runtime_context().get_node_id() == node
    assert ray.is_initialized()


def test_steps_that_are_abandoned_are_not_announced_as_retried(capsys, tmp_path):
    begun = tmp_path / "begun"

    def interrupted():
        while not (yield lambda _: begun.exists()):
            pass
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        drive([single_step(lambda _: (begun.touch(), time.sleep(60))), interrupted()])
    assert fanned_out([partial(time.sleep, 1)]) == [None]
    assert "will be retried" not in "".join(capsys.readouterr())
