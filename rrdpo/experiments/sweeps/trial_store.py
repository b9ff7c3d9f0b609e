"""A sweep's trials as its folder holds them: which comes next, and what each has reported.

After the search comes the check. The winner and the untuned settings are trained again on new
seeds, because the score that picked the winner is biased in its favour.
"""

from collections.abc import Iterator
from dataclasses import replace

from rrdpo.common import records
from rrdpo.common.records import Record
from rrdpo.common.store import Store
from rrdpo.experiments.sweeps.file import Sweep, with_values
from rrdpo.experiments.sweeps.search import Trial, falls_behind, settled_before, suggest
from rrdpo.experiments.sweeps.targets import TrialSetup
from rrdpo.experiments.sweeps.tensorboard import log_stage
from rrdpo.experiments.sweeps.trial_worker import TrialInput, TrialResult

TRIAL_FORMAT = 1
TRIALS_FOLDER, CHECKPOINTS_FOLDER = "trials", "checkpoints"
UNTUNED = "untuned"

_SUFFIXES = ("json", "npz")


class TrialStore:
    """A sweep's folder. Opening it writes nothing, and trials that failed count as unfinished."""

    def __init__(self, sweep: Sweep, store: Store) -> None:
        self.sweep, self.store = sweep, store
        self.failures: dict[str, str] = {}
        self._numbers = {f"trial-{number:04}": number for number in range(sweep.trials)}
        self._check_runs = sweep.runs("check", sweep.check_seeds)
        self._search_setup = TrialSetup(
            sweep.runs("search", sweep.seeds),
            sweep.stages,
            sweep.against,
            sweep.episodes,
            sweep.untuned,
        )
        self._trials: dict[str, Trial] = {}
        for file in store.names(TRIALS_FOLDER):
            if file.endswith(".json") and (
                record := store.read_record(f"{TRIALS_FOLDER}/{file}", TRIAL_FORMAT)
            ):
                del record["format"]
                self._trials[record["name"]] = Trial(**record)

    def searched(self) -> list[Trial]:
        return [self._trials[name] for name in self._numbers if name in self._trials]

    def winner(self) -> Trial | None:
        """The best of the trials that went through every stage, once the search is over."""
        if not all(map(self._has_ended, self._numbers)):
            return None
        finished = (trial for trial in self.searched() if trial.status == "finished")
        return max(finished, key=lambda t: self.sweep.target.sign * t.means[-1], default=None)

    def check_scores(self, candidate: str) -> list[float] | None:
        """By seed, for a trial's name or `UNTUNED`, if every seed has finished."""
        trials = [self._trials.get(name) for name in self._check_names(candidate)]
        scores = [trial.means[-1] for trial in trials if trial and trial.status == "finished"]
        return scores if len(scores) == len(trials) else None

    def progress(self) -> tuple[int, int]:
        """Trials and checks that have ended, and how many there are."""
        winner = self.winner()
        checks = self._check_names(UNTUNED) + (self._check_names(winner.name) if winner else [])
        ended = sum(map(self._has_ended, [*self._numbers, *checks]))
        return ended, self.sweep.trials + 2 * self.sweep.check_seeds

    def ready(self) -> Iterator[Trial]:
        """The unfinished trials that wait for no other. With none, the sweep is over."""
        sweep, names = self.sweep, list(self._numbers)
        ended = next((n for n, name in enumerate(names) if not self._has_ended(name)), len(names))
        for number in range(ended, len(names)):
            name = names[number]
            if settled_before(sweep, number) > ended:
                break
            if name not in self._trials:
                self._trials[name] = Trial(name, suggest(sweep, number, self._settled(name)))
            if not self._has_ended(name):
                yield self._trials[name]
        for candidate in filter(None, [Trial(UNTUNED, {}), self.winner()]):
            for name in self._check_names(candidate.name):
                if not self._has_ended(name):
                    yield self._trials.setdefault(name, Trial(name, candidate.values))

    def input_of(self, trial: Trial) -> TrialInput:
        settings = with_values(self.sweep.stated, trial.values)
        return TrialInput(self.sweep.tune, self._setup_of(trial), settings, self._state(trial))

    def add_result(self, trial: Trial, result: TrialResult) -> None:
        """Store a step. The trial's own file comes last, so a rerun repeats a half-stored step."""
        if result.state is None:
            trial.status, self.failures[trial.name] = "failed", str(result.error)
            return
        outdated, now = self._checkpoint(trial), replace(trial, steps=trial.steps + 1)
        if result.scores is not None:
            now.scores = [*trial.scores, result.scores]
            if len(now.scores) == self._setup_of(trial).stages:
                now.status = "finished"
            elif falls_behind(self.sweep, now, self._settled(trial.name)):
                now.status = "stopped"
            if trial.name in self._numbers:
                log_stage(self.store, now, self.sweep.target.score)
        if now.status == "unfinished":
            for name, content in zip(self._checkpoint(now), result.state, strict=True):
                self.store.write(name, content)
        record = {"format": TRIAL_FORMAT, **vars(now)}
        self.store.write_record(f"{TRIALS_FOLDER}/{trial.name}.json", record)
        vars(trial).update(vars(now))
        for name in outdated:
            self.store.delete(name)

    def _has_ended(self, name: str) -> bool:
        return name in self._trials and self._trials[name].status != "unfinished"

    def _settled(self, name: str) -> list[Trial]:
        return self.searched()[: settled_before(self.sweep, self._numbers[name])]

    def _check_names(self, candidate: str) -> list[str]:
        return [f"{candidate}-check-{number}" for number in range(self.sweep.check_seeds)]

    def _setup_of(self, trial: Trial) -> TrialSetup:
        if trial.name in self._numbers:
            return self._search_setup
        run = self._check_runs[int(trial.name.rpartition("-")[2])]
        return replace(self._search_setup, runs=[run], stages=1)

    def _checkpoint(self, trial: Trial) -> list[str]:
        stem = f"{CHECKPOINTS_FOLDER}/{trial.name}-step-{trial.steps}"
        return [f"{stem}.{suffix}" for suffix in _SUFFIXES] if trial.steps else []

    def _state(self, trial: Trial) -> Record | None:
        if not (names := self._checkpoint(trial)):
            return None
        text, arrays = map(self.store.read, names)
        if text is None or arrays is None:
            raise records.damaged(self.store.place(names[0]), "a part of it is missing")
        return records.decode(text, arrays, self.store.place(names[0]))
