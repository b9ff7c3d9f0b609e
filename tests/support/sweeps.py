"""Small sweeps, and ways to take one to its end without Tune."""

from unittest.mock import patch

from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.results import open_trial_store
from rrdpo.experiments.sweeps.trial_worker import train_trial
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


def results_of(trial_input):
    # Without Ray running, RLlib would learn its address from a socket aimed at a public server.
    with patch("ray.util.get_node_ip_address", return_value="127.0.0.1"):
        yield from train_trial(trial_input)


def run_in_process(file, out):
    """One trial after another, each unbroken."""
    with open_trial_store(read_sweep(file), out) as trial_store:
        while trial := next(trial_store.ready(), None):
            for result in results_of(trial_store.input_of(trial)):
                trial_store.add_result(trial, result)
                if trial.status != "unfinished":
                    break
    return out


def outcome(out):
    """Every score of every seed and stage, and what was made of them."""
    files = [*out.glob("trials/*.json"), out / "trials.csv", out / "best.yaml", out / "check.json"]
    return {file.name: file.read_text() for file in files}
