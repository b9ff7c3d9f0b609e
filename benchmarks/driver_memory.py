"""Peak memory of the `rrdpo experiment` process at 50 seeds and at 500.

The runs are as short as they can be: it is their number that is under test.
"""

import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

EXPERIMENT = """
{domain: armman, arms: 2, budget: 1, horizon: 3, iterations: 1, neural_iterations: 0, checks: 0,
 learning: false, rlvmid_policies: 0, effort: 0.1, audit.enabled: false}
"""


def peak_megabytes(seeds: int) -> float:
    """From /proc, because `getrusage` would count Ray's processes too."""
    with TemporaryDirectory() as folder:
        file, log = Path(folder, "experiment.yaml"), Path(folder, "log")
        file.write_text(EXPERIMENT)
        arguments = ["experiment", file, "--out", Path(folder, "out"), "--seeds", str(seeds)]
        with log.open("w") as output:
            command = [sys.executable, "-m", "rrdpo", *arguments]
            driver = subprocess.Popen(command, stdout=output, stderr=output)
        kilobytes = 0
        while driver.poll() is None:
            if found := re.search(
                r"VmHWM:\s*(\d+)", Path(f"/proc/{driver.pid}/status").read_text()
            ):
                kilobytes = int(found[1])
            time.sleep(0.05)
        if driver.returncode:
            raise SystemExit(log.read_text())
    return kilobytes * 1024 / 1e6


def main() -> None:
    peaks = {seeds: peak_megabytes(seeds) for seeds in (50, 500)}
    print("| seeds | driver's peak memory, MB | relative |\n|---:|---:|---:|")
    for seeds, peak in peaks.items():
        print(f"| {seeds} | {peak:.0f} | {peak / peaks[50]:.2f} |")


if __name__ == "__main__":
    main()
