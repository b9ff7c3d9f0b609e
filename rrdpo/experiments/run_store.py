"""What an experiment's folder holds: a file for each finished run, and the tables made of them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rrdpo.api.checkpoints import Checkpoint
from rrdpo.api.stored_settings import with_newer_settings
from rrdpo.common.manifest import MANIFEST_FORMAT, check_folder, claim, differences
from rrdpo.common.records import Record
from rrdpo.common.store import Location, Store, StoreError
from rrdpo.experiments.experiment_file import Experiment, GridPoint, point_id
from rrdpo.experiments.results import (
    MANIFEST_FILE,
    MEANS_FILE,
    METRICS,
    RESULTS_FILE,
    write_results,
)

RUN_FORMAT = 1
FAILURES_FILE = "failures.txt"

_RUNS, _CHECKPOINTS = "runs", "checkpoints"
_OUTPUTS = (RESULTS_FILE, MEANS_FILE, FAILURES_FILE, _RUNS, _CHECKPOINTS)
_TABLE_SECONDS = 30.0  # The tables are rewritten whole, which is too slow to do after every run.


class RunStore:
    """An experiment's folder. Opening it writes nothing."""

    def __init__(self, experiment: Experiment, store: Store) -> None:
        self.experiment, self.store = experiment, store
        self._figures: dict[str, dict[int, list[Record]]] = {p.id: {} for p in experiment.points}
        self._failures: list[str] = []
        self._tables_written = -_TABLE_SECONDS
        manifest = store.read_record(MANIFEST_FILE, MANIFEST_FORMAT) or {}
        stored = _by_id(manifest.get("grid"))
        # An id is a digest of every setting, so a release that adds one changes it. Files keep
        # the id under which they were first written.
        self._names = {p.id: stored.get(p.id, {}).get("setting", p.id) for p in experiment.points}
        self.read_runs()

    def read_runs(self) -> None:
        """Take in every finished run that the folder holds and this object does not."""
        by_name = {name: self._figures[point] for point, name in self._names.items()}
        for file in self.store.names(_RUNS):
            name, _, seed = file.removesuffix(".json").partition("-")
            is_new = name in by_name and seed.isdecimal() and int(seed) not in by_name[name]
            if is_new and (record := self.store.read_record(f"{_RUNS}/{file}", RUN_FORMAT)):
                by_name[name][int(seed)] = record["rows"]

    def record_new_settings(self) -> None:
        """Add to the manifest the settings that the file has gained."""
        manifest = self.store.read_record(MANIFEST_FILE, MANIFEST_FORMAT) or {}
        grid = manifest["grid"]
        known = _by_id(grid)
        if new := [_entry(point) for point in self.experiment.points if point.id not in known]:
            grid |= {str(number): entry for number, entry in enumerate(new, len(grid) + 1)}
            self.store.write_record(MANIFEST_FILE, manifest)

    def tidy(self) -> None:
        """Remove what a command that was killed, or whose runs failed, has left."""
        self.store.delete(FAILURES_FILE)
        self.store.delete_half_written(_RUNS)
        self.store.delete_half_written(_CHECKPOINTS)
        finished = {name.removesuffix(".json") for name in self.store.names(_RUNS)}
        for name in self.store.names(_CHECKPOINTS):
            if name.removesuffix(".zip") in finished:
                self.store.delete(f"{_CHECKPOINTS}/{name}")

    def is_finished(self, point: GridPoint, seed: int) -> bool:
        return seed in self._figures[point.id]

    def checkpoint(self, point: GridPoint, seed: int) -> Checkpoint:
        return Checkpoint(self.store, f"{_CHECKPOINTS}/{self._names[point.id]}-{seed}.zip")

    def add(self, point: GridPoint, seed: int, outcome: Record) -> None:
        """`outcome["rows"]` has a method and its metrics in each row."""
        name = self._names[point.id]
        record = {"format": RUN_FORMAT, "setting": name, "seed": seed, **outcome}
        self.store.write_record(f"{_RUNS}/{name}-{seed}.json", record)
        self._figures[point.id][seed] = outcome["rows"]
        self.store.delete(self.checkpoint(point, seed).name)
        if time.monotonic() - self._tables_written >= _TABLE_SECONDS:
            self.write_tables()

    def add_failure(self, account: str) -> None:
        self._failures.append(account)
        self.store.write(FAILURES_FILE, "\n\n".join(self._failures).encode())

    def rows(self) -> list[Record]:
        """Every finished run, in an order that does not depend on when each finished."""
        return [
            {
                "setting": self._names[point.id],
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
        self._tables_written = time.monotonic()


@contextmanager
def open_run_store(experiment: Experiment, location: Location) -> Iterator[RunStore]:
    """Claim a folder. However the block ends, its tables are brought up to date if they can be."""
    identity, name = _identity(experiment), experiment.name
    with claim(location, "experiment", identity, _OUTPUTS, _changes, name=name) as store:
        run_store = RunStore(experiment, store)
        run_store.record_new_settings()
        run_store.tidy()
        try:
            yield run_store
        except BaseException:
            with suppress(StoreError):
                run_store.read_runs()  # Ctrl-C may have come between a run's file and its entry.
                run_store.write_tables()
            raise
        run_store.write_tables()


def read_run_store(experiment: Experiment, location: Location) -> RunStore:
    """Refuses what `open_run_store` would, and writes nothing."""
    store = Store(location)
    check_folder(store, "experiment", _identity(experiment), _OUTPUTS, _changes)
    return RunStore(experiment, store)


def _identity(experiment: Experiment) -> Record:
    return {"grid": {str(n): _entry(point) for n, point in enumerate(experiment.points, 1)}}


def _entry(point: GridPoint) -> Record:
    return {**point.record, "setting": point.id}


def _by_id(grid: Record | None) -> dict[str, Record]:
    """A manifest's entries, by the ids that this release gives their settings."""
    return {point_id(entry): entry for entry in map(with_newer_settings, (grid or {}).values())}


def _changes(there: Record, here: Record) -> Iterator[str]:
    """A grid may gain settings, in any order. It may lose none, or the tables would lose runs."""
    yield from differences(there | {"grid": None}, here | {"grid": None})
    old, new = _by_id(there["grid"]), _by_id(here["grid"])
    gone = [entry for name, entry in old.items() if name not in new]
    added = [entry for name, entry in new.items() if name not in old]
    if gone and added:
        yield from min((_edits(gone[0], entry) for entry in added), key=len)
    elif gone:
        labels = (
            f"{key} {value}"
            for key, value in gone[0].items()
            if key not in ("setting", "settings", "document") and value is not None
        )
        yield f"only there stands the setting ({', '.join(labels)})"
        if len(gone) > 1:
            yield f"and {len(gone) - 1:,} more like it"


def _edits(there: Record, here: Record) -> list[str]:
    digests = {"setting": None, "document": None}
    found = list(differences(there | digests, here | digests))
    return found or ["the problem file, or its simulator's source, has changed"]
