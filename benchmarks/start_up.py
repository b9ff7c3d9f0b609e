"""Wall time of a new process that prints the help, or loads a plan and acts once."""

import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

import rrdpo

REPEATS = 7
ACT = "import sys, rrdpo; rrdpo.load_plan(sys.argv[1]).start().act([[0, 1, 1]])"


def seconds(*arguments: str) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - began)
    return median(times)


def main() -> None:
    problem = rrdpo.build_problem({"domain": "synthetic", "arms": 3, "budget": 1})
    with TemporaryDirectory() as folder:
        rrdpo.solve(problem, settings={"audit": {"enabled": False}}, out=folder)
        print("| a new process | s |\n|---|---|")
        print(f"| `import numpy`, for comparison | {seconds('-c', 'import numpy'):.2f} |")
        print(f"| `rrdpo --help` | {seconds('-m', 'rrdpo', '--help'):.2f} |")
        print(f"| load a default plan and act once | {seconds('-c', ACT, folder):.2f} |")


if __name__ == "__main__":
    main()
