import os
import signal
import time
from functools import partial

import numpy as np
import psutil
import pytest
import ray

import rrdpo
from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.distributed import scheduler
from rrdpo.distributed.connection import connect
from rrdpo.distributed.fan_out import RayFanOut, pack
from rrdpo.distributed.runs import ResumableRun, Snapshot, in_one_step, result_of
from rrdpo.distributed.scheduler import drive
from rrdpo.distributed.versions import VersionError
from support import tiny
from support.processes import wait_for

pytestmark = pytest.mark.usefixtures("private_ray")


def on_orchestrator(work):
    return result_of(drive, in_one_step(work))


def fanned_out(jobs):
    return on_orchestrator(lambda fan_out: fan_out(jobs))


def test_results_keep_their_order():
    assert fanned_out([partial(pow, n, 2) for n in range(300)]) == [n * n for n in range(300)]


def test_large_arrays_arrive_writable():
    array = np.zeros(100_000)
    ((there, back),) = fanned_out([lambda: (array.flags.writeable, array)])
    assert there
    assert back.flags.writeable


def test_a_large_input_is_stored_once_and_unpickled_once_by_each_worker(monkeypatch):
    problem = rrdpo.build_problem(tiny.PROBLEM | {"arms": 1000})
    stored, put, fan_out = [], ray.put, RayFanOut()
    monkeypatch.setattr(ray, "put", lambda value: stored.append(len(value)) or put(value))

    def look(problem):
        return os.getpid(), id(problem), problem.lower.flags.writeable, problem.lower.sum()

    seen = [each for _ in range(3) for each in fan_out([partial(look, problem)] * 8)]
    assert stored == [len(pack(problem))]
    assert len(set(seen)) == len({pid for pid, *_ in seen})
    assert {each[2:] for each in seen} == {(True, problem.lower.sum())}


def test_workers_and_the_orchestrator_are_used_again():
    def where(fan_out):
        return os.getpid(), set(fan_out([os.getpid] * 8))

    orchestrators, workers = zip(*(on_orchestrator(where) for _ in range(5)), strict=True)
    assert len(set(orchestrators)) == 1
    assert len(set().union(*workers)) <= 4


def test_a_loop_goes_on_without_waiting_for_the_driver(tmp_path):
    def loop(state, fan_out, report):
        report(Snapshot(b"1", None))
        (tmp_path / "second step").touch()

    drive([ResumableRun(loop, on_snapshot=lambda _: wait_for((tmp_path / "second step").exists))])


def test_a_run_whose_orchestrator_dies_goes_on_from_its_last_snapshot(tmp_path):
    def loop(state, fan_out, report):
        if state is not None:
            return state
        report(Snapshot(b"halfway", None))
        while not (tmp_path / "stored").exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGKILL)

    run = ResumableRun(loop, on_snapshot=lambda _: (tmp_path / "stored").touch())
    assert result_of(drive, run) == b"halfway"


def test_a_run_that_always_ends_its_orchestrator_is_given_up(monkeypatch):
    monkeypatch.setattr(scheduler, "RETRIES", 1)
    with pytest.raises(RRDPOError, match="crashes its process"):
        on_orchestrator(lambda _: os._exit(1))


def test_runs_in_flight_are_bounded_by_the_cpus():
    active, most = set(), []

    def run(number):
        active.add(number)
        most.append(len(active))
        return ResumableRun(lambda *_: number, on_result=active.remove)

    drive(map(run, range(20)))
    assert (max(most), len(most), active) == (4, 20, set())


def test_a_jobs_known_error_arrives_as_itself_and_others_with_their_traceback():
    def refuse():
        raise InputError("no.")

    with pytest.raises(InputError) as known:
        fanned_out([refuse])
    assert str(known.value) == "no."
    with pytest.raises(ZeroDivisionError, match="test_scheduler"):
        fanned_out([lambda: 1 / 0])


def test_a_failed_runs_other_jobs_are_ended_and_other_runs_go_on(tmp_path):
    def refuse():
        wait_for((tmp_path / "began").exists)
        raise InputError("no.")

    def linger():
        (tmp_path / "pid").write_text(str(os.getpid()))
        (tmp_path / "began").touch()
        time.sleep(600)

    def outlast(*_):
        wait_for((tmp_path / "failed").exists)
        return "done"

    results = []
    failing = ResumableRun(
        lambda state, fan_out, report: fan_out([refuse, linger]),
        on_error=lambda _: (tmp_path / "failed").touch(),
    )
    drive([failing, ResumableRun(outlast, on_result=results.append)])
    assert results == ["done"]
    wait_for(lambda: not psutil.pid_exists(int((tmp_path / "pid").read_text())))


def test_jobs_that_fail_at_once_never_abort_the_process_that_gave_them():
    """Cancelling a task as it finishes can, within some hundreds of tries."""
    for _ in range(1000):
        with pytest.raises(ZeroDivisionError):
            RayFanOut()([lambda: 1 / 0])


def test_a_job_that_always_crashes_its_worker_is_given_up(capfd):
    with pytest.raises(RRDPOError, match="crashes its process"):
        fanned_out([partial(os._exit, 1)])
    assert capfd.readouterr().out == ""


def test_a_worker_or_an_orchestrator_with_another_version_refuses_work(monkeypatch):
    with pytest.raises(VersionError, match="this command has rrdpo 9"):
        RayFanOut("rrdpo 9")([int])
    monkeypatch.setattr(scheduler, "required_version", lambda: "rrdpo 9")
    with pytest.raises(VersionError, match="this command has rrdpo 9"):
        fanned_out([])


def test_the_callers_ray_is_used_and_left_running():
    node = ray.get_runtime_context().get_node_id()
    with connect(workers=1):
        assert ray.get_runtime_context().get_node_id() == node
    assert ray.is_initialized()


def test_ctrl_c_lets_a_snapshot_be_stored_and_then_ends_the_jobs(tmp_path):
    stored, began = [], tmp_path / "began"

    def loop(state, fan_out, report):
        report(Snapshot(b"", None))
        fan_out([lambda: (began.touch(), time.sleep(600))] * 2)

    def store(snapshot):
        wait_for(began.exists)
        signal.raise_signal(signal.SIGINT)
        stored.append(snapshot)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            drive([ResumableRun(loop, on_snapshot=store)])
    finally:
        signal.signal(signal.SIGINT, before)
    assert stored
    assert fanned_out([int]) == [0]
