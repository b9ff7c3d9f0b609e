"""A deployment's folder: a log that people can read, and each round's advice beside it.

`deployment.json` is written last and atomically, so a round is either wholly there or not at all.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from rrdpo.common import records
from rrdpo.common.errors import InputError, RRDPOError
from rrdpo.deployment.advice import Advice
from rrdpo.deployment.evidence import Evidence
from rrdpo.policies.plan import PLAN_FILE

DEPLOYMENT_FORMAT = 1
DEFAULT_FOLDER, LOG_FILE, LOCK_FILE = "deployment", "deployment.json", ".lock"


@dataclass
class RoundEntry:
    """One round in the log."""

    round: int  # from 1
    time: str
    file: str
    digest: str  # of the roster
    budget: dict[str, float]
    spent: dict[str, float]
    people: int
    contacted: int
    unavailable: int
    joined: int = 0
    left: int = 0
    not_as_advised: int = 0  # in the round before
    moves_seen: int = 0
    delivered: bool = False
    """False until the whole list has been written out."""


@dataclass
class RoundLog:
    plan: str  # its fingerprint
    seed: int
    policy: int  # the draw from the mix, counted from 0
    rounds: list[RoundEntry] = field(default_factory=list)
    withdrawn: list[RoundEntry] = field(default_factory=list)

    @property
    def latest(self) -> RoundEntry | None:
        return self.rounds[-1] if self.rounds else None


class DeploymentFolder:
    """The deployment of the plan in `plan_folder`, kept there unless `folder` is given."""

    def __init__(self, plan_folder: Path, folder: Path | None = None) -> None:
        self.path = folder or plan_folder / DEFAULT_FOLDER
        self._plan_folder = plan_folder
        # Copying a plan between systems may change its line endings, and nothing else.
        text = (plan_folder / PLAN_FILE).read_bytes().replace(b"\r\n", b"\n")
        self.fingerprint = hashlib.sha256(text).hexdigest()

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
        try:
            entries = (
                [RoundEntry(**each) for each in record[key]] for key in ("rounds", "withdrawn")
            )
            log = RoundLog(record["plan"], record["seed"], record["policy"], *entries)
        except (KeyError, TypeError) as error:
            raise records.damaged(str(path), repr(error)) from error
        if log.plan != self.fingerprint:
            raise InputError(
                f"the deployment in {self.path} belongs to another plan than the one in "
                f"{self._plan_folder}. Name the plan that it started with, or start a new "
                "deployment in another folder with --deployment."
            )
        return log

    def write_log(self, log: RoundLog) -> None:
        text = records.encode({"format": DEPLOYMENT_FORMAT, **asdict(log)})[0]
        records.write_atomically(self.path / LOG_FILE, text)

    def read_round(self, entry: RoundEntry) -> tuple[Advice, Evidence]:
        """A round's advice, and all the evidence that it rested on."""
        source = f"round {entry.round} in {self.path}"
        try:
            text, arrays = (path.read_bytes() for path in self._round_files(entry.round))
            record = records.decode(text, arrays, source)
            if record["digest"] != entry.digest:
                raise records.damaged(source, f"it is not the round that {LOG_FILE} lists")
            return Advice.from_record(record["advice"]), Evidence(**record["evidence"])
        except (OSError, KeyError, TypeError) as error:
            raise records.damaged(source, error) from error

    def add_round(
        self, log: RoundLog, entry: RoundEntry, advice: Advice, evidence: Evidence
    ) -> None:
        record = {"digest": entry.digest, "advice": advice.to_record(), "evidence": vars(evidence)}
        for path, content in zip(
            self._round_files(entry.round), records.encode(record), strict=True
        ):
            records.write_atomically(path, content)
        log.rounds.append(entry)
        self.write_log(log)

    def withdraw_round(self, log: RoundLog) -> RoundEntry:
        entry = log.rounds.pop()
        log.withdrawn.append(entry)
        self.write_log(log)
        for path in self._round_files(entry.round):
            path.unlink(missing_ok=True)
        return entry

    def _round_files(self, number: int) -> tuple[Path, Path]:
        stem = self.path / "rounds" / f"{number:04}"
        return stem.with_suffix(".json"), stem.with_suffix(".npz")
