"""A problem and settings so small that a whole solve takes a fraction of a second."""

import yaml

PROBLEM = {"domain": "armman", "arms": 2, "budget": 1, "horizon": 3}

# With no neural oracle, no worker has to import RLlib.
SETTINGS = {
    "iterations": 2,
    "epsilon": None,
    "neural_iterations": 0,
    "learning": False,
    "checks": 0,
    "effort": 0.1,
    "rlvmid_policies": 0,
    "audit": {"neural": False, "effort": 0.1},
}

EXPERIMENT = {**PROBLEM, **SETTINGS, "audit": {"enabled": False}}


def write_yaml(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    return path
