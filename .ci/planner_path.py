"""From the example history to a list, with an installed rrdpo, on any operating system.

It works in an empty folder whose name has a space and an accent, and solves with and without Ray.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

COMMANDS = """
example
fit examples/simulated_history.csv --id id --time week --state state --action action \
    --reward lapsed=0 --reward engaged=1 --cost none=0 --cost call=1 --budget 20 --out calls.yaml
solve calls.yaml --config brief.yaml --out alone --workers 0
solve calls.yaml --config brief.yaml --out with-ray --workers 2
act alone examples/simulated_states.csv --out week-1.xlsx
report alone
"""

with tempfile.TemporaryDirectory(prefix="plán ") as name:
    folder = Path(name)
    (folder / "brief.yaml").write_text("{iterations: 2, effort: 0.2, audit: {effort: 0.2}}")
    for line in COMMANDS.strip().splitlines():
        subprocess.run([sys.executable, "-m", "rrdpo", *line.split()], cwd=folder, check=True)
    for file in ("plan.json", "plan.npz", "summary.json"):
        if (folder / "alone" / file).read_bytes() != (folder / "with-ray" / file).read_bytes():
            sys.exit(f"{file} depends on where it was solved.")
