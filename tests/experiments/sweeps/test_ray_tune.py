import os

from ray.tune.execution.class_cache import _ActorClassCache

from rrdpo.experiments.sweeps.ray_tune import SweepTrial, _quiet_tune


def test_the_drivers_storage_keys_do_not_go_to_trials(monkeypatch):
    monkeypatch.setattr("rrdpo.experiments.sweeps.ray_tune.cluster_cpus", lambda: 1)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"):
        monkeypatch.setenv(name, "hunter2")
    with _quiet_tune():
        sent = _ActorClassCache().get(SweepTrial)._default_options["runtime_env"]["env_vars"]
        assert os.environ["AWS_SECRET_ACCESS_KEY"] == "hunter2"
    assert "hunter2" not in sent.values()
    assert sent["RAY_CHDIR_TO_TRIAL_DIR"] == "0"
