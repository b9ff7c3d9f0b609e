"""Sweeps that release 0.1.0 left in the middle of a trial."""

import json
import shutil
from pathlib import Path

import pytest

from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.results import open_trial_store
from rrdpo.experiments.sweeps.trial_worker import train_trial

FROZEN = Path(__file__).parent / "frozen" / "unfinished"


@pytest.mark.parametrize("target", ["ddlpo", "maddlpo", "rrdpo"])
def test_a_stored_trial_goes_on_from_its_checkpoint(tmp_path, target):
    out = shutil.copytree(FROZEN / target, tmp_path / "out")
    with open_trial_store(read_sweep(out / "sweep.yaml"), out) as trial_store:
        trial_input = trial_store.input_of(next(trial_store.ready()))
    assert trial_input.state is not None
    *_, last = train_trial(trial_input)
    assert last.error is None
    # An oracle goes on exactly. A solve's last steps and its audit are today's.
    tolerance = 0.1 if target == "rrdpo" else 1e-3
    released = json.loads((out / "last_scores.json").read_text())
    assert last.scores == pytest.approx(released, rel=tolerance)
