"""Which values a trial gets, and whether it may go on.

Both look only at *settled* trials: those at least `parallel` places before it, which have all
ended before it starts. So a sweep's result depends neither on its cluster nor on interruptions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from types import SimpleNamespace
from typing import Any

import numpy as np

from rrdpo.common.arrays import derive_seed, stream
from rrdpo.common.records import Record
from rrdpo.experiments.sweeps.file import Sweep
from rrdpo.experiments.sweeps.space import Axis, Choice


@dataclass
class Trial:
    """One choice of values from the sweep's space, and its scores so far."""

    name: str
    values: Record
    status: str = "unfinished"
    """Or "finished", "stopped" (by ASHA) or "failed"."""
    scores: list[list[float]] = field(default_factory=list)
    """By stage, and then by seed."""
    steps: int = 0
    """Results stored so far. It numbers the checkpoint."""

    @property
    def means(self) -> list[float]:
        return [fmean(stage) for stage in self.scores]


def settled_before(sweep: Sweep, number: int) -> int:
    """How many of the first trials must have ended before this one starts."""
    looks_back = sweep.search == "optuna" or sweep.reduction is not None
    return max(0, number + 1 - sweep.parallel) if looks_back else 0


def suggest(sweep: Sweep, number: int, settled: Sequence[Trial]) -> Record:
    if sweep.search == "optuna":
        return _ask_optuna(sweep, number, settled)
    if sweep.search == "random":
        return {
            key: axis.draw(stream(sweep.seed, "values", number, key))
            for key, axis in sweep.space.items()
        }
    choices = [axis.extremes for axis in sweep.space.values()]
    places = np.unravel_index(number, [len(values) for values in choices])
    return {key: values[n] for key, values, n in zip(sweep.space, choices, places, strict=True)}


def falls_behind(sweep: Sweep, trial: Trial, settled: Sequence[Trial]) -> bool:
    """Whether Tune's ASHA scheduler stops a trial after its latest stage.

    A scheduler that Tune fed would judge by the order in which results happen to arrive, and
    forget them on a restart. So a new one is shown the settled trials, and then this one.
    """
    if sweep.reduction is None:
        return False
    from ray.tune.schedulers import ASHAScheduler

    scheduler = ASHAScheduler(
        metric="score", mode="max", max_t=sweep.stages + 1, reduction_factor=sweep.reduction
    )
    decision = scheduler.CONTINUE
    for each in (*settled, trial):
        shown = SimpleNamespace(trial_id=each.name)
        scheduler.on_trial_add(None, shown)
        for stage, mean in enumerate(each.means, 1):
            result = {"training_iteration": stage, "score": sweep.target.sign * mean}
            decision = scheduler.on_trial_result(None, shown, result)
    return bool(decision == scheduler.STOP)


def _ask_optuna(sweep: Sweep, number: int, settled: Sequence[Trial]) -> Record:
    """From a new study each time, so that the sampler has no state to keep."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space, sign, states = sweep.space, sweep.target.sign, optuna.trial.TrialState
    distributions = {key: _distribution(axis) for key, axis in space.items()}
    sampler = optuna.samplers.TPESampler(seed=derive_seed(sweep.seed, "values", number) % 2**32)
    study = optuna.create_study(sampler=sampler, direction="maximize")
    study.add_trials(
        optuna.trial.create_trial(
            params={key: _to_optuna(axis, trial.values[key]) for key, axis in space.items()},
            distributions=distributions,
            state=states.COMPLETE if trial.status == "finished" else states.PRUNED,
            value=sign * trial.means[-1] if trial.status == "finished" else None,
            intermediate_values={stage: sign * mean for stage, mean in enumerate(trial.means)},
        )
        for trial in settled
    )
    asked = study.ask(distributions).params
    return {
        key: axis.values[asked[key]] if isinstance(axis, Choice) else axis.tidy(asked[key])
        for key, axis in space.items()
    }


def _distribution(axis: Axis) -> Any:
    from optuna import distributions

    if isinstance(axis, Choice):  # By position, since Optuna takes no lists as values.
        return distributions.CategoricalDistribution(range(len(axis.values)))
    if axis.scale == "integer":
        return distributions.IntDistribution(int(axis.low), int(axis.high))
    return distributions.FloatDistribution(axis.low, axis.high, log=axis.scale == "log_uniform")


def _to_optuna(axis: Axis, value: Any) -> Any:
    return axis.values.index(value) if isinstance(axis, Choice) else value
