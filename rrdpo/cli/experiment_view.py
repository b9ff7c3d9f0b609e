"""What `rrdpo experiment` shows: the work, its progress, and the means."""

import logging
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack

from rrdpo.cli.display import duration, print_table, progress_display, resumable
from rrdpo.common.errors import RRDPOError
from rrdpo.common.records import Record
from rrdpo.common.store import Store
from rrdpo.distributed.runs import start_workers
from rrdpo.experiments.experiment_file import Experiment, Selection
from rrdpo.experiments.results import MEANS_FILE, METRICS, RESULTS_FILE, means
from rrdpo.experiments.run_store import FAILURES_FILE, RunStore, open_run_store, read_run_store
from rrdpo.experiments.running import SeededRun, any_trains, run_all, unfinished

_MOST_FAILURES = 20  # A screenful. The file has them all.
_RUNS_TO_TIME = 6  # With fewer, the time left can be wrong by a factor of ten.
_log = logging.getLogger(__name__)


def list_work(experiments: Mapping[str, Experiment], out: str | None, chosen: Selection) -> None:
    total = 0
    for folder, experiment in experiments.items():
        run_store = read_run_store(experiment, Store(out).inside(folder)) if out else None
        seeds, points = range(experiment.seeds), [p for p in experiment.points if chosen(p)]
        if not points:
            continue
        left = [
            sum(not (run_store and run_store.is_finished(p, seed)) for seed in seeds)
            for p in points
        ]
        keys = [key for key in points[0].labels if any(p.labels[key] is not None for p in points)]
        rows = (
            [*(_label(point.labels[key]) for key in keys), str(len(seeds)), str(count)]
            for point, count in zip(points, left, strict=True)
        )
        print(f"{experiment.name}\n")
        print_table([*keys, "seeds", "to run"], rows, left=3)
        print()
        total += sum(left)
    print(f"{total:,} runs to do.")


def run(
    experiments: Mapping[str, Experiment],
    out: str,
    chosen: Selection,
    address: str | None,
    workers: int | None,
) -> None:
    with resumable(), ExitStack() as stack:
        run_stores = [
            stack.enter_context(open_run_store(experiment, Store(out).inside(folder)))
            for folder, experiment in experiments.items()
        ]
        failures = _run_with_progress(run_stores, chosen, address, workers)
    for run_store in run_stores:
        _print_means(run_store)
    sys.stdout.flush()
    if failures:
        more = ["  and more"] * (len(failures) > _MOST_FAILURES)
        raise RRDPOError(
            "\n".join(
                [
                    f"{len(failures):,} of the runs failed. {FAILURES_FILE}, beside the results, "
                    "has the details. The same command tries them again.",
                    *failures[:_MOST_FAILURES],
                    *more,
                ]
            )
        )
    print(f"{RESULTS_FILE} and {MEANS_FILE} are under {Store(out)}.", file=sys.stderr)


def _run_with_progress(
    run_stores: list[RunStore], chosen: Selection, address: str | None, workers: int | None
) -> list[str]:
    """Gives a line for each failure."""
    total, failures = sum(1 for _ in unfinished(run_stores, chosen)), []
    if not total:
        return []
    with (
        progress_display(f"{total:,} runs to do") as show,
        start_workers(address, workers, trains=any_trains(run_stores, chosen)) as drive,
    ):
        times = [time.monotonic()]

        def on_end(run: SeededRun, error: Exception | None) -> None:
            done = len(times)
            times.append(time.monotonic())
            if error is not None:
                failures.append(f"  {run}: {last_line(error)}")
                _log.warning("%s failed: %s", run, last_line(error))
            since = done // 2  # The first runs wait for workers to warm up.
            left = (times[done] - times[since]) / (done - since) * (total - done)
            is_known = done >= min(total, _RUNS_TO_TIME)
            show(f"about {duration(left)} left; " * is_known + f"last: {run}", done, total)

        run_all(drive, unfinished(run_stores, chosen), on_end)
    return failures


def _print_means(run_store: RunStore) -> None:
    table = means(run_store.rows())
    if not table:
        return
    keys = run_store.experiment.varying
    metrics = [metric for metric in METRICS if any(row["metric"] == metric for row in table)]
    lines: dict[tuple[str, str], Record] = {}
    for row in table:
        half = "" if row["high"] is None else f" ± {row['high'] - row['mean']:,.2g}"
        line = lines.setdefault((row["setting"], row["method"]), row)
        line[row["metric"]] = f"{row['mean']:z,.4g}{half}"
    header = [*keys, "method", "seeds", *metrics]
    print(
        f"{run_store.experiment.name}: means of totals over arms, with 95% confidence intervals\n"
    )
    print_table(
        header,
        ([_label(line.get(key)) for key in header] for line in lines.values()),
        len(keys) + 1,
    )
    print()


def _label(value: object) -> str:
    return "" if value is None else str(value)


def last_line(error: Exception) -> str:
    """Ray puts the worker's whole traceback in its message."""
    return (str(error).strip().splitlines() or [type(error).__name__])[-1]
