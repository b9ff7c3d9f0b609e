"""Install the CPU build of the locked torch, if pip would otherwise pull gigabytes of CUDA.

Run it with the Python of the environment, before installing rrdpo. Where pip's usual index already
gives a build without CUDA, as on macOS and Windows, it does nothing and contacts no other index.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

CPU_INDEX = "https://download.pytorch.org/whl/cpu"

_LOCK = Path(__file__).parents[1] / "requirements.lock"
_INSTALL = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]


def would_pull_cuda(requirement: str) -> bool:
    """Asks pip's dry run. It is False too if torch is installed already, or if pip cannot say."""
    dry_run = [*_INSTALL, "--no-deps", "--dry-run", "--report", "-", requirement]
    done = subprocess.run(dry_run, stdout=subprocess.PIPE)
    if done.returncode:
        return False
    chosen = (each["metadata"] for each in json.loads(done.stdout)["install"])
    needs = (need for metadata in chosen for need in metadata.get("requires_dist", ()))
    return any(need.startswith(("nvidia", "cuda")) for need in needs)


def main() -> None:
    (torch,) = re.findall(r"^torch==\S+", _LOCK.read_text(), re.MULTILINE)
    # Only torch itself comes from that index. What it needs comes with rrdpo, from the usual one.
    from_cpu_index = [*_INSTALL, "--no-deps", "--index-url", CPU_INDEX, f"{torch}+cpu"]
    is_needed = sys.platform == "linux" and would_pull_cuda(torch)
    if is_needed and subprocess.run(from_cpu_index).returncode:
        print(f"warning: {CPU_INDEX} gave no {torch}. The CUDA build will do.", file=sys.stderr)


if __name__ == "__main__":
    main()
