"""`rrdpo tune` against real Ray. Each sweep must end as one that ran unbroken, without Tune."""

import json
import os
import signal
import time

from rrdpo.common.store import Store
from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.results import open_trial_store
from support import sweeps, tiny
from support.processes import PATIENCE, alive, command, family, titled, wait_for
from support.sweeps import outcome, run_in_process


def written(out, pattern):
    return {path: path.stat().st_mtime_ns for path in out.glob(pattern)}


def wait_for_trials(count, out, driver):
    wait_for(lambda: driver.poll() is not None or len(written(out, "trials/*.json")) >= count)
    assert driver.poll() is None, driver.stderr.read()


def test_a_sweep_goes_on_from_its_weights_after_ctrl_c_and_kill_9_of_a_worker(tmp_path):
    content = sweeps.DDLPO | {"stages": 8, "asha": True, "parallel": 2}
    file, out, home = (
        tiny.write_yaml(tmp_path / "s.yaml", content),
        tmp_path / "out",
        tmp_path / "h",
    )
    home.mkdir()
    arguments = ("tune", file, "--out", out, "--workers", 1)
    with command(*arguments, env=os.environ | {"HOME": str(home)}) as driver:
        wait_for_trials(1, out, driver)
        started = family(driver.pid)
        os.killpg(driver.pid, signal.SIGINT)
        _, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 130
    assert errors.endswith("Interrupted. Run the same command to continue.\n")
    wait_for(lambda: not alive(started))
    assert not list(out.glob(".writer-*"))
    assert not list(home.iterdir())
    (record,) = (json.loads(path.read_text()) for path in out.glob("trials/*.json"))
    assert 0 < len(record["scores"]) < content["stages"]
    logged = written(out, "tensorboard/*/*.0000000001")

    with command(*arguments) as driver:
        wait_for_trials(2, out, driver)
        (worker,) = wait_for(lambda: titled(family(driver.pid), "ray::SweepTrial"))
        worker.kill()
        others = set()
        while driver.poll() is None and not (out / "check.json").exists():
            others |= set(titled(family(driver.pid), "ray::SweepTrial")) - {worker}
            time.sleep(0.1)
        printed, errors = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, errors
    assert len(others) == 1, "one new actor should serve all the remaining trials"
    assert printed.startswith("The best of 4 trials.")
    # The first stage was not trained again, so the later ones match only from its weights.
    assert logged.items() <= written(out, "tensorboard/*/*").items()
    assert outcome(out) == outcome(run_in_process(file, tmp_path / "unbroken"))


def test_a_sweep_survives_kill_9_of_the_driver_and_solve_takes_its_settings(
    private_ray, run_cli, tmp_path
):
    file, out = tiny.write_yaml(tmp_path / "s.yaml", sweeps.RRDPO), tmp_path / "out"
    with command("tune", file, "--out", out, "--workers", 1) as driver:
        wait_for_trials(1, out, driver)
        started = family(driver.pid)
        driver.kill()
    wait_for(lambda: not alive(started))
    assert not (out / "best.yaml").exists()
    status, printed, errors = run_cli("tune", file, "--out", out)
    assert status == 0, errors
    assert outcome(out) == outcome(run_in_process(file, tmp_path / "unbroken"))

    kept = written(out, "trials/*")
    assert run_cli("tune", file, "--out", out)[:2] == (0, printed)
    assert written(out, "trials/*") == kept

    problem, plan = tiny.write_yaml(tmp_path / "p.yaml", tiny.PROBLEM), tmp_path / "plan"
    options = ("--config", out / "best.yaml", "--workers", 0)
    assert run_cli("solve", problem, "--out", plan, *options)[0] == 0
    used = json.loads((plan / "summary.json").read_text())["settings"]
    chosen = json.loads((out / "check.json").read_text())["values"]
    assert used["iterations"] == chosen["iterations"]


def test_a_failed_trial_is_listed_and_sinks_no_other_with_results_on_s3(
    private_ray, run_cli, bucket, tmp_path
):
    # The second value clashes with another setting, which only its trial finds out.
    content = sweeps.RRDPO | {"space": {"maddlpo.nature": ["static", "state_dependent"]}}
    file = tiny.write_yaml(tmp_path / "s.yaml", content)
    status, printed, errors = run_cli("tune", file, "--out", bucket("sweep"))
    assert status == 1
    assert "1 of the trials failed" in errors
    assert "trial-0001: " in errors.splitlines()[-1]
    assert "one_step" in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert "new seeds" in printed
    store = Store(bucket("sweep"))
    assert b"nature: static" in store.read("best.yaml")
    assert b"trial-0001,state_dependent,failed" in store.read("trials.csv")
    assert b"Traceback" in store.read("failures.txt")
    with open_trial_store(read_sweep(file), bucket("sweep")) as trial_store:
        assert [trial.name for trial in trial_store.ready()] == ["trial-0001"]


def test_a_second_writer_and_other_settings_are_refused(run_cli, tmp_path):
    file, out = tiny.write_yaml(tmp_path / "s.yaml", sweeps.RRDPO), tmp_path / "out"
    with open_trial_store(read_sweep(file), out):
        status, _, errors = run_cli("tune", file, "--out", out)
    assert status == 2
    assert "another run is writing" in errors
    tiny.write_yaml(file, sweeps.RRDPO | {"seed": 1})
    status, _, errors = run_cli("tune", file, "--out", out)
    assert status == 2
    assert "seed is 0 there and 1 here" in errors
