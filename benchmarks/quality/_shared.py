"""What the quality benchmarks share. They solve in this process, on one core."""

import os
import sys
from pathlib import Path
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))  # for the brute-force evaluator


def solve(problem: Any, seed: int = 0, preset: str = "default", **settings: Any) -> Any:
    from rrdpo.double_oracle.solver import run
    from rrdpo.settings.solve import resolve_settings

    return run(problem, resolve_settings(preset, settings), seed)


def best_baseline(summary: dict[str, Any]) -> tuple[str, float]:
    regrets = {
        name: value for name, value in summary["worst_case_regret"].items() if name != "plan"
    }
    return min(regrets.items(), key=lambda pair: pair[1])


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    shown = (f"{cell:,.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)
