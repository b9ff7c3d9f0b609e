"""Wall time and peak memory of `rrdpo solve` with its audit, Ray's start included.

Name some of the problems below, or problem files, to run only those. Run it on a quiet machine,
after a first solve has compiled the kernels.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

PROBLEMS = {
    "synthetic-3": {"domain": "synthetic", "arms": 3, "budget": 1},
    "armman-15": {"domain": "armman", "arms": 15, "budget": 1},
    "armman-50": {"domain": "armman", "arms": 50, "budget": 10},
    "sis-500": {"domain": "sis", "population": 500, "arms": 5, "budget": 4},
    "people-100k": {"domain": "armman", "arms": 40, "count": 2500, "budget": 1000},
    "people-1m": {"domain": "armman", "arms": 40, "count": 25_000, "budget": 10_000},
}


def memory_of(process: psutil.Process) -> int:
    """Proportional set size, so that pages that processes share are counted once."""
    total = 0
    for each in [process, *process.children(recursive=True)]:
        try:
            info = each.memory_full_info()
            total += getattr(info, "pss", info.uss)
        except psutil.Error:  # It has just ended.
            continue
    return total


def solve(problem: Path, options: list[str], checkout: Path) -> tuple[float, int, dict]:
    """Seconds, peak bytes and the summary."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "plan"
        command = [sys.executable, "-m", "rrdpo", "solve", problem, "--out", out, *options]
        began, peak = time.perf_counter(), 0
        # `-m` imports from the working folder first.
        process = psutil.Popen(
            command, cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while True:
            try:
                process.wait(timeout=3)  # Reading the memory takes CPU time too.
                break
            except psutil.TimeoutExpired:
                peak = max(peak, memory_of(process))
        return time.perf_counter() - began, peak, json.loads((out / "summary.json").read_text())


def measure(name: str, options: list[str], beside: Path | None) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        problem = Path(name).resolve()
        if name in PROBLEMS:
            problem = Path(scratch) / "problem.yaml"
            problem.write_text(json.dumps(PROBLEMS[name] | {"seed": 0}))
        seconds, peak, summary = solve(problem, options, Path(__file__).parents[1])
        ratio = f"{seconds / solve(problem, options, beside)[0]:.2f}" if beside else ""
    regrets = dict(summary["worst_case_regret"])
    plan, best = regrets.pop("plan"), min(regrets, key=regrets.__getitem__)
    return (
        f"| {Path(name).stem} | {seconds:.0f} | {ratio} | {peak / 1e9:.2f} | {plan:,.3f} "
        f"| {summary['floor']['value']:,.3f} | {regrets[best]:,.3f} ({best}) |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--no-learning", action="store_true")
    parser.add_argument("--beside", type=Path, help="a checkout of another version, to time too")
    given = parser.parse_args()
    print("| problem | s | of the other's | GB | plan's regret | floor | best baseline's |")
    print("|---" * 7 + "|")
    for name in given.problems:
        print(measure(name, ["--no-learning"] * given.no_learning, given.beside), flush=True)


if __name__ == "__main__":
    main()
