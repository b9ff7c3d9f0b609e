"""Checkpoints written after two epochs, which every later release must open.

All but `ddlpo-format-2` are release 0.1.0's. Beside each are its weights, and those that it had
after one more epoch.
"""

import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.core.rl_module import RLModule

from rrdpo.algorithms import DDLPO, MADDLPO
from rrdpo.common import moved
from support.training import weights_after

SAMPLES = sorted((Path(__file__).parent / "frozen").glob("*.zip"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_released_checkpoint_opens_and_goes_on_as_it_did(sample, tmp_path):
    if "belief" in sample.stem:  # Its opponents are every kind of policy that ARMMAN has.
        pytest.importorskip("gurobipy")
    with zipfile.ZipFile(sample) as archive:
        archive.extractall(tmp_path)
    expected, path = np.load(tmp_path / "weights.npz"), str(tmp_path / "checkpoint")
    own = MADDLPO if sample.stem.startswith("maddlpo") else DDLPO
    assert (weights_after(Algorithm.from_checkpoint(path)) == expected["saved"]).all()
    algorithm = own.from_checkpoint(path)
    modules = RLModule.from_checkpoint(f"{path}/learner_group/learner/rl_module")
    np.testing.assert_equal(modules.get_state(), algorithm.get_weights())
    assert algorithm.train()["training_iteration"] == 3
    # Another processor rounds differently, but an epoch moves the weights far more than that.
    moved_by = np.abs(expected["next_epoch"] - expected["saved"]).mean()
    assert np.abs(weights_after(algorithm) - expected["next_epoch"]).mean() < moved_by / 100
    assert np.isfinite(algorithm.evaluate()["env_runners"]["episode_return_mean"])


def test_every_old_name_leads_to_something():
    for old, new in moved.CLASSES.items():
        module, _, name = old.rpartition(".")
        found = getattr(import_module(module), name)
        assert f"{found.__module__}.{found.__name__}" == new
    for old, new in moved.MODULES.items():
        name = next(name for name in vars(import_module(new)) if name[0].isupper())
        assert getattr(import_module(old), name) is getattr(import_module(new), name)
