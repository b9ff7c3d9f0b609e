"""Files that this release wrote, which every later one must read."""

import json
import shutil
from pathlib import Path

import pytest

from rrdpo.common import manifest
from rrdpo.common.errors import InputError
from rrdpo.common.store import Store
from rrdpo.experiments.experiment_file import read_experiment
from rrdpo.experiments.results import read_results
from rrdpo.experiments.run_store import RunStore

FROZEN = Path(__file__).parent / "frozen"


def test_a_stored_run_gives_the_rows_of_the_stored_table(tmp_path):
    experiment, store = read_experiment(FROZEN / "experiment.yaml"), Store(tmp_path)
    name = experiment.points[0].id  # It follows the default settings, which may change.
    store.write(f"runs/{name}-1.json", (FROZEN / "run.json").read_bytes())
    table = [row for row in read_results(FROZEN) if (row["budget"], row["seed"]) == (1, 1)]
    assert len(table) == 6
    assert RunStore(experiment, store).rows() == [row | {"setting": name} for row in table]


@pytest.mark.parametrize(("command", "key"), [("solve", "settings"), ("experiment", "grid")])
def test_a_stored_manifest_is_continued_by_its_own_release_only(
    tmp_path, monkeypatch, command, key
):
    stored = json.loads(Path(shutil.copy(FROZEN / f"{command}.json", tmp_path)).read_text())
    monkeypatch.setattr(manifest, "__version__", "0.1.0")
    with manifest.claim(tmp_path, command, {key: stored[key]}, []):
        pass
    monkeypatch.setattr(manifest, "__version__", "9.0")
    with (
        pytest.raises(InputError, match=r'rrdpo is "0\.1\.0" there'),
        manifest.claim(tmp_path, command, {key: stored[key]}, []),
    ):
        pass
