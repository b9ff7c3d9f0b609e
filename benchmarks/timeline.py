"""`timing.json` beside Ray's own timeline of the same solve. Give a problem file, or get the demo.

The timeline has wall time and `timing.json` has CPU time, so run this on an idle machine.
"""

import json
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import ray

import rrdpo
from rrdpo.common.patching import environment, replaced
from rrdpo.distributed import node

DEMO = Path(__file__).parents[1] / "examples" / "armman.yaml"


def spans(events: list[dict], category: str) -> list[tuple[float, float]]:
    """(start, end) in seconds."""
    chosen = (each for each in events if each["cat"] == category)
    return [(each["ts"] / 1e6, (each["ts"] + each["dur"]) / 1e6) for each in chosen]


def from_timeline(events: list[dict]) -> dict[str, float]:
    """The orchestrator waits once for each fan-out. Outside those waits it is working alone."""
    jobs = spans(events, "task::run_job")
    ((began, ended),) = spans(events, "task::Orchestrator.run")
    (orchestrator,) = {each["tid"] for each in events if each["cat"] == "task::Orchestrator.run"}
    waits = sorted(spans([each for each in events if each["tid"] == orchestrator], "ray.get"))
    alone = ended - began - sum(end - start for start, end in waits)
    longest = [0.0] * len(waits)
    for start, end in jobs:
        fan_out = next(number for number, (_, over) in enumerate(waits) if start < over)
        longest[fan_out] = max(longest[fan_out], end - start)
    return {
        "jobs": len(jobs),
        "cpu_seconds": alone + sum(end - start for start, end in jobs),
        "critical_path_seconds": alone + sum(longest),
    }


def main() -> None:
    problem = rrdpo.load_problem(sys.argv[1] if len(sys.argv) > 1 else DEMO)
    recording = node._SYSTEM_CONFIG | {"task_events_report_interval_ms": 200}
    with (
        TemporaryDirectory() as folder,
        environment({"RAY_PROFILING": "1"}),
        replaced(node, "_SYSTEM_CONFIG", recording),
        rrdpo.connect(workers=2),
    ):
        rrdpo.solve(problem, out=folder)
        ours = json.loads(Path(folder, "timing.json").read_text())
        time.sleep(2)  # The last events are still on their way.
        theirs = from_timeline(ray.timeline())
    print("| | `timing.json` | Ray's timeline | ratio |\n|---|---:|---:|---:|")
    for name, value in theirs.items():
        print(f"| {name} | {ours[name]:.4g} | {value:.4g} | {ours[name] / value:.2f} |")


if __name__ == "__main__":
    main()
