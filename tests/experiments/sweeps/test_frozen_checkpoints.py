"""Sweeps that release 0.1.0 left in the middle of a trial."""

import json
import shutil
from pathlib import Path

import pytest

from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.results import open_book
from support.sweeps import reports_of

FROZEN = Path(__file__).parent / "frozen" / "unfinished"


@pytest.mark.parametrize("target", ["ddlpo", "maddlpo", "rrdpo"])
def test_a_stored_trial_goes_on_from_its_checkpoint(tmp_path, target):
    out = shutil.copytree(FROZEN / target, tmp_path / "out")
    with open_book(read_sweep(out / "sweep.yaml"), out) as book:
        assignment = book.assignment(next(book.ready()))
    assert assignment.state is not None
    *_, last = reports_of(assignment)
    assert last.error is None
    # An oracle goes on exactly. A solve's last steps and its audit are today's.
    tolerance = 0.1 if target == "rrdpo" else 1e-3
    released = json.loads((out / "last_scores.json").read_text())
    assert last.scores == pytest.approx(released, rel=tolerance)
