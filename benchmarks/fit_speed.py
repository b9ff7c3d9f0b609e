"""Time and memory of `rrdpo fit` on ten million simulated rows, start-up included.

python benchmarks/fit_speed.py [PEOPLE]
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

GENERATOR = Path(__file__).parents[1] / "examples" / "simulate_history.py"
WEEKS, DISTRICTS = 10, 40
OPTIONS = "--time week --reward lapsed=0 --reward engaged=1 --cost none=0 --cost call=1 --budget 9"
CASES = {
    "CSV, 40 groups": ("history.csv", "--group district"),
    "CSV, 40 clusters": ("history.csv", "--clusters 40"),
    "Parquet, 40 groups": ("history.parquet", "--group district"),
}


def write_history(folder: Path, people: int) -> None:
    truth = np.random.default_rng(0).uniform(0.05, 0.95, (DISTRICTS, 2, 2))
    names = [f"district {number}" for number in range(DISTRICTS)]
    rows = runpy.run_path(str(GENERATOR))["simulate"](people, WEEKS, 0, truth, names, missed=0)
    rows = rows.sample(fraction=1, shuffle=True, seed=0)
    rows.write_csv(folder / "history.csv")
    rows.write_parquet(folder / "history.parquet")


def measure(folder: Path, file: str, options: str) -> str:
    command = [sys.executable, "-m", "rrdpo", "fit", file, "--out", "problem.yaml", "--overwrite"]
    began = time.perf_counter()
    with subprocess.Popen(
        [*command, *f"{OPTIONS} {options}".split()], cwd=folder, stdout=subprocess.DEVNULL
    ) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("fit failed")
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return f"{wall:.0f} | {cpu:.0f} | {usage.ru_maxrss * 1024 / 1e9:.1f}"


def main() -> None:
    people = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as name:
        # In another process, because a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write_history, args=(Path(name), people))
        writer.start()
        writer.join()
        print(f"| {people * WEEKS:,} shuffled rows, {people:,} people | wall s | CPU s | peak GB |")
        print("|---|---|---|---|")
        for case, (file, options) in CASES.items():
            print(f"| {case} | {measure(Path(name), file, options)} |", flush=True)


if __name__ == "__main__":
    main()
