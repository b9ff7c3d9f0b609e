"""Gains kept one to a line as they are measured, so that a run can stop and go on."""

import json
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.programmes.planners import all_knowing
from benchmarks.programmes.simulation import Planner, Programme

MakePlanner = Callable[[Programme], Planner]


class Results:
    def __init__(self, path: Path) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = map(json.loads, path.read_text().splitlines()) if path.exists() else []
        self.gains = {(each["kind"], each["seed"], each["planner"]): each["gain"] for each in lines}

    def forget(self, name: str) -> None:
        """Has a planner played again. Its later lines replace the earlier ones."""
        self.gains = {key: gain for key, gain in self.gains.items() if key[2] != name}

    def share(self, kind: str, seed: int, name: str, make: MakePlanner) -> float:
        """A planner's share of the all-knowing planner's gain."""
        best = self._gain(kind, seed, "all-knowing", all_knowing)
        return self._gain(kind, seed, name, make) / best

    def _gain(self, kind: str, seed: int, name: str, make: MakePlanner) -> float:
        if (kind, seed, name) not in self.gains:
            programme, start = Programme(kind, seed), time.process_time()
            gain = self.gains[kind, seed, name] = programme.play(make(programme)).expected_gain
            line = {"kind": kind, "seed": seed, "planner": name, "gain": gain}
            with self.path.open("a") as file:
                print(json.dumps(line | {"cpu_seconds": time.process_time() - start}), file=file)
        return self.gains[kind, seed, name]


def with_error(values: np.ndarray, sign: str = "") -> str:
    """The mean, and its standard error if there are several values."""
    error = f" ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}" if len(values) > 1 else ""
    return f"{values.mean():{sign}.3f}{error}"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")
