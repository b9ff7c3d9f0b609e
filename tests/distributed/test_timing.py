import json
import time
from functools import partial
from pathlib import Path

import pytest

import rrdpo
from rrdpo.common.jobs import in_process
from rrdpo.distributed.timing import TimedFanOut, Timing
from support import tiny


def test_work_is_the_sum_of_the_jobs_and_the_critical_path_takes_the_longest(monkeypatch):
    now = [0.0]

    def spend(seconds):
        now[0] += seconds
        return seconds

    monkeypatch.setattr(time, "thread_time", lambda: now[0])
    monkeypatch.setattr(time, "process_time", lambda: now[0])
    timing = Timing()
    timed = TimedFanOut(in_process, timing)
    assert timed([partial(spend, n) for n in (1, 4, 2)]) == [1, 4, 2]
    spend(0.5)
    timed([partial(spend, 3)] * 2)
    timed.end_step("first")
    timed([])
    spend(0.25)
    timed.end_step("second")
    record = timing.to_record()
    assert (record["cpu_seconds"], record["critical_path_seconds"]) == (13.75, 7.75)
    assert (record["jobs"], record["stages"]["second"]["loop_seconds"]) == (5, 0.25)


def test_a_solve_that_is_continued_counts_each_job_once(tmp_path):
    solve = partial(
        rrdpo.solve, rrdpo.build_problem(tiny.PROBLEM), settings=tiny.SETTINGS, workers=0
    )

    def stop(progress):
        if progress.done >= 2:
            raise KeyboardInterrupt

    began = time.process_time()
    solve(out=tmp_path / "whole")
    spent = time.process_time() - began
    with pytest.raises(KeyboardInterrupt):
        solve(out=tmp_path / "halves", on_progress=stop)
    solve(out=tmp_path / "halves")
    whole, halves = (
        json.loads((tmp_path / n / "timing.json").read_text()) for n in ("whole", "halves")
    )
    assert whole["jobs"] == halves["jobs"] > 0
    assert 0 < whole["critical_path_seconds"] < whole["cpu_seconds"] < spent


def test_a_stored_timing_adds_up_to_its_own_totals():
    stored = json.loads((Path(__file__).parents[1] / "api/frozen/timing.json").read_text())
    assert Timing.from_record(stored).to_record() == stored
