"""Scores as TensorBoard events. Each stage has a file, since an object store cannot append."""

import tempfile
from pathlib import Path

from tensorboardX import FileWriter, summary

from rrdpo.common.store import Store
from rrdpo.experiments.sweeps.search import Trial

TENSORBOARD_FOLDER = "tensorboard"


def log_stage(store: Store, trial: Trial, score: str) -> None:
    """The latest stage of a trial, and with its first stage, its values."""
    stage, mean = len(trial.scores), trial.means[-1]
    events = [summary.scalar(score, mean)]
    if stage == 1:
        values = {k: v if isinstance(v, int | float) else str(v) for k, v in trial.values.items()}
        events += summary.hparams(values, {score: mean})[:2]
    with tempfile.TemporaryDirectory() as folder:
        writer = FileWriter(folder)
        for event in events:
            writer.add_summary(event, stage)
        writer.close()
        (file,) = Path(folder).iterdir()
        content = file.read_bytes()
    store.write(f"{TENSORBOARD_FOLDER}/{trial.name}/events.out.tfevents.{stage:010}", content)
