"""Small sweeps, and ways to take one to its end without Tune."""

from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.results import open_trial_store
from rrdpo.experiments.sweeps.running import run_sweep
from support import tiny

DDLPO = {
    "tune": "DDLPO",
    "problem": {"domain": "armman", "arms": 4, "budget": 1},
    "search": "random",
    "trials": 4,
    "seeds": 2,
    "check_seeds": 2,
    "episodes": 200,
    "settings": {"ddlpo": {"epochs": 8}},
    "space": {"ddlpo.actor_lr": {"log_uniform": [0.002, 0.1]}},
}

# No worker has to import RLlib for this one.
RRDPO = {
    "tune": "RR-DPO",
    "problem": tiny.PROBLEM,
    "seeds": 2,
    "check_seeds": 2,
    "settings": tiny.SETTINGS,
    "space": {"iterations": [0, 1, 3]},
}


def sweep_of(content, folder, **changes):
    return read_sweep(tiny.write_yaml(folder / "sweep.yaml", content | changes))


def run_in_process(file, out):
    """One trial after another, each unbroken."""
    with open_trial_store(read_sweep(file), out) as trial_store:
        run_sweep(trial_store, None, 0, lambda _: None)
    return out


def outcome(out):
    """Every score of every seed and stage, and what was made of them."""
    files = [*out.glob("trials/*.json"), out / "trials.csv", out / "best.yaml", out / "check.json"]
    return {file.name: file.read_text() for file in files}
