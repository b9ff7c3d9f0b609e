"""What an experiment's folder holds: a file for each finished run, and the tables made of them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rrdpo.distributed.checkpoints import Checkpoint
from rrdpo.distributed.experiment_file import Experiment, Point
from rrdpo.distributed.manifest import claim
from rrdpo.distributed.results import MEANS_FILE, METRICS, RESULTS_FILE, write_results
from rrdpo.distributed.store import Location, Store, StoreError
from rrdpo.records import Record

RUN_FORMAT = 1
FAILURES_FILE = "failures.txt"

_RUNS, _CHECKPOINTS = "runs", "checkpoints"
_TABLE_SECONDS = 30.0


class Ledger:
    """Making one only reads the folder."""

    def __init__(self, experiment: Experiment, store: Store) -> None:
        self.experiment, self.store = experiment, store
        self._figures: dict[str, dict[int, list[Record]]] = {p.id: {} for p in experiment.points}
        self._failures: list[str] = []
        self._tabled = -_TABLE_SECONDS
        for name in store.names(_RUNS):
            point, _, seed = name.removesuffix(".json").partition("-")
            is_ours = point in self._figures and seed.isdecimal()
            if is_ours and (record := store.read_record(f"{_RUNS}/{name}", RUN_FORMAT)):
                self._figures[point][int(seed)] = record["rows"]

    def is_finished(self, point: Point, seed: int) -> bool:
        return seed in self._figures[point.id]

    def checkpoint(self, point: Point, seed: int) -> Checkpoint:
        return Checkpoint(self.store, f"{_CHECKPOINTS}/{point.id}-{seed}.zip")

    def add(self, point: Point, seed: int, outcome: Record) -> None:
        """`outcome["rows"]` has a method and its metrics in each row."""
        record = {"format": RUN_FORMAT, "setting": point.id, "seed": seed, **outcome}
        self.store.write_record(f"{_RUNS}/{point.id}-{seed}.json", record)
        self.store.delete(self.checkpoint(point, seed).name)
        self._figures[point.id][seed] = outcome["rows"]
        if time.monotonic() - self._tabled >= _TABLE_SECONDS:
            self.write_tables()

    def add_failure(self, account: str) -> None:
        self._failures.append(account)
        self.store.write(FAILURES_FILE, "\n\n".join(self._failures).encode())

    def rows(self) -> list[Record]:
        """Every finished run, in an order that does not depend on when each finished."""
        return [
            {
                "setting": point.id,
                **point.labels,
                "seed": seed,
                "method": row["method"],
                **{metric: row.get(metric) for metric in METRICS},
            }
            for point in self.experiment.points
            for seed, rows in sorted(self._figures[point.id].items())
            for row in rows
        ]

    def write_tables(self) -> None:
        if rows := self.rows():
            write_results(self.store, rows)
        self._tabled = time.monotonic()


@contextmanager
def open_ledger(experiment: Experiment, location: Location) -> Iterator[Ledger]:
    """Claim a folder. However the block ends, its tables are brought up to date if they can be."""
    identity = {
        "grid": {
            str(number): {**point.record, "setting": point.id}
            for number, point in enumerate(experiment.points, 1)
        }
    }
    outputs = (RESULTS_FILE, MEANS_FILE, FAILURES_FILE, _RUNS, _CHECKPOINTS)
    with claim(location, "experiment", identity, outputs, name=experiment.name) as store:
        ledger = Ledger(experiment, store)
        store.delete(FAILURES_FILE)
        try:
            yield ledger
        except BaseException:
            with suppress(StoreError):
                ledger.write_tables()
            raise
        ledger.write_tables()
