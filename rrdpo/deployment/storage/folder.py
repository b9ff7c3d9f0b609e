"""A deployment's folder.

`deployment.json` is written last and atomically, so a round is either wholly there or not at all.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from rrdpo.common import records
from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.common.records import Record
from rrdpo.deployment.storage.advice import Advice
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.record_keeping import close_round, open_round
from rrdpo.deployment.storage.round_log import DecidedRound, RoundEntry, RoundLog
from rrdpo.policies.plan import PLAN_FILE, Plan, fingerprint_of, load_plan

DEPLOYMENT_FORMAT = 2
DEFAULT_FOLDER, LOG_FILE, LOCK_FILE = "deployment", "deployment.json", ".lock"


class DeploymentFolder:
    """The rounds of a plan. A plan's own folder stands for the `deployment` folder inside it.

    `plan` is None to open rounds whose plan may be gone, as a take-over does.
    """

    def __init__(self, plan: Plan | None, path: Path) -> None:
        of_a_plan = (path / PLAN_FILE).exists() and not (path / LOG_FILE).exists()
        self.plan, self.path = plan, path / DEFAULT_FOLDER if of_a_plan else path
        self._upgraded: DecidedRound | None = None

    @classmethod
    def with_its_plan(cls, path: Path) -> "DeploymentFolder":
        """With the plan that it runs, if that is in the folder or the one around it."""
        folder = cls(None, path)
        log = folder.read_log()
        for place in (folder.path, folder.path.resolve().parent):
            head = place / PLAN_FILE
            if log and head.is_file() and fingerprint_of(head.read_bytes()) == log.plan:
                return cls(load_plan(place), folder.path)
        return folder

    def link_to(self, other: "DeploymentFolder") -> str:
        """The way from this folder to another, which still holds if both are moved together."""
        try:
            return Path(os.path.relpath(other.path.resolve(), self.path.resolve())).as_posix()
        except ValueError:  # They are on different drives of a Windows machine.
            return str(other.path.resolve())

    def follow(self, link: str) -> Path:
        return (self.path.resolve() / link).resolve()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer. The system frees the lock if the process dies."""
        lock = FileLock(self.path / LOCK_FILE, timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another `rrdpo act` is writing to {self.path}. Wait until it has finished."
            ) from None
        except OSError as error:
            raise RRDPOError(
                f"cannot keep the deployment in {self.path}: {error.strerror}. "
                "Choose another folder with --deployment."
            ) from error
        try:
            yield
        finally:
            lock.release()

    def read_log(self) -> RoundLog | None:
        """None before the first round."""
        path = self.path / LOG_FILE
        if not path.exists():
            # One round with no log is a first call that died. More mean that the log was lost.
            if len(list(self.path.glob("rounds/*.json"))) > 1:
                raise records.damaged(f"the deployment in {self.path}", f"{LOG_FILE} is missing")
            return None
        try:
            record = dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError, OSError) as error:
            raise records.damaged(str(path), error) from error
        records.check_format(record, DEPLOYMENT_FORMAT, str(path))
        del record["format"]
        try:
            for key in ("rounds", "withdrawn"):
                record[key] = [RoundEntry(**each) for each in record[key]]
            log = RoundLog(**record)
        except (KeyError, TypeError) as error:
            raise records.damaged(str(path), repr(error)) from error
        if self.plan and log.plan != self.plan.fingerprint:
            raise InputError(
                f"the deployment in {self.path} belongs to another plan. Name the plan that it "
                f"started with, let this plan carry on with `--take-over {self.path}`, or start "
                "afresh in another folder with --deployment."
            )
        return log

    def write_log(self, log: RoundLog) -> None:
        text = records.encode({"format": DEPLOYMENT_FORMAT, **asdict(log)})[0]
        records.write_atomically(self.path / LOG_FILE, text)

    def read_round(self, log: RoundLog, entry: RoundEntry) -> DecidedRound:
        source = f"round {entry.round} in {self.path}"
        try:
            text, arrays = (path.read_bytes() for path in self._round_files(entry.round))
            record = records.decode(text, arrays, source)
            if record["digest"] != entry.digest:
                raise records.damaged(source, f"it is not the round that {LOG_FILE} lists")
            if "record" not in record:
                return self._from_format_1(log, entry, record)
            return DecidedRound.from_record(entry, record)
        except (OSError, KeyError, TypeError, pl.exceptions.PolarsError) as error:
            raise records.damaged(source, error) from error

    def read_rounds(self, log: RoundLog) -> Iterator[DecidedRound]:
        """Every round in order, those of earlier plans included."""
        return (self.read_round(log, entry) for entry in log.rounds)

    def write_round(self, decided: DecidedRound) -> None:
        text, arrays = records.encode(decided.to_record())
        text_path, arrays_path = self._round_files(decided.entry.round)
        records.write_together({arrays_path: arrays, text_path: text})

    def add_round(self, log: RoundLog, decided: DecidedRound) -> None:
        self.write_round(decided)
        log.rounds.append(decided.entry)
        self.write_log(log)

    def withdraw_round(self, log: RoundLog) -> RoundEntry:
        entry = log.rounds.pop()
        log.withdrawn.append(entry)
        if entry.earlier_availability is not None:
            log.availability = entry.earlier_availability
        self.write_log(log)
        self.remove_strays(log)
        return entry

    def remove_strays(self, log: RoundLog | None) -> list[Path]:
        """Delete round files that the log does not list, such as those of a call that died."""
        entries = log.rounds if log else []
        listed = {path for entry in entries for path in self._round_files(entry.round)}
        ours = ("rounds/[0-9]*.json", "rounds/[0-9]*.npz", "rounds/.*.partial")
        strays = sorted({path for pattern in ours for path in self.path.glob(pattern)} - listed)
        for path in strays:
            path.unlink()
        return strays

    def _round_files(self, number: int) -> tuple[Path, Path]:
        stem = self.path / "rounds" / f"{number:04}"
        return stem.with_suffix(".json"), stem.with_suffix(".npz")

    def _from_format_1(self, log: RoundLog, entry: RoundEntry, stored: Record) -> DecidedRound:
        """Format 1 kept no layout and no record of people. That is rebuilt from earlier rounds."""
        if self.plan is None:
            raise InputError(
                f"the rounds in {self.path} are from an earlier release, and can be read only "
                "with their plan. Put them in a folder 'deployment' inside that plan's folder."
            )
        before, self._upgraded = self._upgraded, None
        if before is None or before.entry.round >= entry.round:
            before = None
        for earlier in log.rounds:
            if (before.entry.round if before else 0) < earlier.round < entry.round:
                self._upgraded = before
                before = self.read_round(log, earlier)
        layout, advice = self.plan.layout, Advice.from_record(stored["advice"])
        record = open_round(
            before.record if before else PeopleRecord(),
            layout,
            advice.roster,
            entry.round,
            follows_a_list=before is not None and before.entry.round == entry.round - 1,
        )
        record = close_round(record, layout, advice, entry.round)
        self._upgraded = DecidedRound(entry, layout, advice, record, Evidence(**stored["evidence"]))
        return self._upgraded
