"""Coverage and width of the effect's interval: `python -m benchmarks.programmes.effect`.

The truth is the reward of the played programme, less that of the same people with the same luck
and no calls. Most plans are cheap stand-ins, learnt once from the history: a lottery among the
lapsed of the best districts, as a plan for groups holds, or a ranking of people.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.stats import sem

import rrdpo
from benchmarks.programmes.logistic_peer import LogisticModel
from benchmarks.programmes.planners import best
from benchmarks.programmes.populations import KINDS
from benchmarks.programmes.product import deployed, fitted
from benchmarks.programmes.results import print_header, print_row
from benchmarks.programmes.simulation import ABSENT, Outcome, Programme, Record, call_nobody
from rrdpo.deployment.decision.control import CONTROL_NOTE
from rrdpo.deployment.effect.estimator import ObservedRound, estimate_effect

_DRAWS = 20  # Of the control group, for each programme: fitting its plan is the slow part.
_PLANNED = 16


@dataclass(frozen=True)
class Scenario:
    ranked: bool
    share: float = 0.1
    product: bool = False
    leaving: tuple[float, float] = (0.01, 0.01)
    weeks: int = 16
    kinds: tuple[str, ...] = tuple(kind for kind in KINDS if kind != "thin")


SCENARIOS = {
    "people ranked": Scenario(True),
    "lottery by district": Scenario(False),
    "ranked; 8% of the lapsed leave each week": Scenario(True, leaving=(0.08, 0.01)),
    "ranked; 30% control": Scenario(True, share=0.3),
    "ranked; 600 people": Scenario(True, kinds=("thin",)),
    "lottery; 600 people": Scenario(False, kinds=("thin",)),
    "ranked; 600 people, 52 weeks where 16 were planned": Scenario(True, weeks=52, kinds=("thin",)),
    "through rrdpo.deploy; 30% control": Scenario(True, share=0.3, product=True),
}


class FixedPlan:
    """A score for each person and state, and their chance of being engaged next with no call."""

    def __init__(self, programme: Programme, history: Record, ranked: bool) -> None:
        model = LogisticModel(programme)
        model.steps = 5
        everyone = np.where(history.states[-1] == ABSENT, 0, history.states[-1])
        model(history)
        model.steps = 0
        chances = model(Record(np.vstack([history.states[:-1], everyone]), history.calls))
        chances = chances[:, [0, 1], [0, 1], -1]
        self.districts = pd.factorize(programme.features["district"])[0]
        if not ranked:
            means = pd.DataFrame(chances.reshape(-1, 4)).groupby(self.districts).mean()
            chances = means.to_numpy().reshape(-1, 2, 2)[self.districts]
        turnover = 1 - chances[:, 1, 0] + chances[:, 0, 0]
        self.scores = (chances[..., 1] - chances[..., 0]) / turnover[:, None]
        self.outlook = chances[..., 0]

    def calls(self, programme: Programme, control: np.ndarray, record: Record) -> np.ndarray:
        scores = self.scores[record.present, record.states[-1, record.present]]
        return best(programme, record, np.where(control[record.present], -np.inf, scores))

    def observed(
        self, programme: Programme, control: np.ndarray, record: Record
    ) -> Iterator[ObservedRound]:
        states, calls = (each[programme.history_weeks :] for each in (record.states, record.calls))
        numbers = (states != ABSENT).any(axis=0).cumsum() - 1
        for week, row in enumerate(states):
            here = np.flatnonzero(row != ABSENT)
            state, district = row[here], self.districts[here]
            outlook = self.outlook[here, state]
            yield ObservedRound(
                round=week,
                people=numbers[here],
                control=control[here],
                rewards=state.astype(float),
                covariates=np.column_stack([np.eye(5)[district], outlook, outlook * state]),
                cohorts=2 * district + state,
                scores=self.scores[here, state],
                served=calls[week, here],
            )


@dataclass(frozen=True)
class Trial:
    outcome: Outcome
    control: np.ndarray
    estimates: list[tuple[float, float]]
    """With their margins, after each week's calls."""


def stand_in_trials(programme: Programme, scenario: Scenario, past: Record) -> Iterator[Trial]:
    plan = FixedPlan(programme, past, scenario.ranked)
    for luck in np.random.default_rng([programme.seed, 1, 1]).random((_DRAWS, programme.size)):
        control = luck < scenario.share
        outcome = programme.play(partial(plan.calls, programme, control))
        estimates = estimate_effect(plan.observed(programme, control, outcome.record), _PLANNED)
        yield Trial(outcome, control, [(each.estimate, each.margin) for each in estimates][1:])


def product_trial(programme: Programme, share: float) -> Trial:
    """Through `fit` with every feature, `deploy` and its stored rounds. HM saves a solve."""
    plan = rrdpo.baseline(fitted(programme, features=list(programme.features)), "HM")
    with TemporaryDirectory() as folder:
        outcome = programme.play(deployed(programme, plan, Path(folder), control=share))
        deployment = rrdpo.deploy(plan, folder)
        deployment.act(programme.states_table(outcome.record))
        lists = [deployment.act(round=week + 1) for week in range(programme.weeks + 1)]
        rounds = deployment.effect()["by_round"][1:]
    held = pd.concat(each["id"][each["note"] == CONTROL_NOTE] for each in lists)
    estimates = [(each["estimate"], each["high"] - each["estimate"]) for each in rounds]
    return Trial(outcome, np.isin(programme.ids, held.unique().tolist()), estimates)


def figures(scenario: Scenario, seed: int) -> np.ndarray:
    """By (trial, figure, week): the truth, then our estimate and margin, then the plain ones."""
    kind = scenario.kinds[seed % len(scenario.kinds)]
    programme = Programme(kind, seed, scenario.weeks, scenario.leaving)
    uncalled, start = programme.play(call_nobody), programme.history_weeks
    past = Record(uncalled.record.states[: start + 1], uncalled.record.calls[: start + 1])
    trials = (
        [product_trial(programme, scenario.share)]
        if scenario.product
        else stand_in_trials(programme, scenario, past)
    )
    rows = []
    for trial in trials:
        truth = (trial.outcome.weekly_reward - uncalled.weekly_reward).cumsum()
        plain = plain_differences(trial.outcome.record.states[start:], trial.control)
        rows.append(np.column_stack([truth, trial.estimates, list(plain)]).T)
    return np.array(rows)


def plain_differences(states: np.ndarray, control: np.ndarray) -> Iterator[tuple[float, float]]:
    """Of mean totals, scaled to everyone outside the control group, with the usual 95% margin."""
    seen = (states != ABSENT).cumsum(axis=0) > 0
    for totals, known in zip((states[1:] == 1).cumsum(axis=0), seen[1:], strict=True):
        others, held = totals[known & ~control], totals[known & control]
        error = np.sqrt(others.var(ddof=1) / len(others) + held.var(ddof=1) / len(held))
        yield len(others) * (others.mean() - held.mean()), len(others) * 1.96 * error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[1000, 1014], metavar=("FROM", "TO"))
    parser.add_argument("--only", default="", help="the scenarios whose names hold this text")
    options = parser.parse_args()
    columns = ("margin", "error", "holds at the end", "in every week")
    print_header("plan", "true gain", "bias", *columns, *(f"plain: {each}" for each in columns))
    for name, scenario in SCENARIOS.items():
        if options.only not in name:
            continue
        table = np.array([figures(scenario, seed) for seed in range(*options.seeds)])
        truth, *results = np.moveaxis(table, 2, 0)
        # A programme's trials share its luck, so the bias's error is taken between programmes.
        bias = (results[0] - truth)[..., -1].mean(axis=1)
        cells = [f"{truth[..., -1].mean():,.0f}", f"{bias.mean():+.0f} ± {sem(bias):.0f}"]
        for estimate, margin in (results[:2], results[2:]):
            holds = abs(estimate - truth) <= margin
            error = np.sqrt(np.mean((estimate - truth)[..., -1] ** 2))
            cells += [f"{margin[..., -1].mean():,.0f}", f"{error:,.0f}"]
            cells += [f"{holds[..., -1].mean():.1%}", f"{holds.all(axis=-1).mean():.1%}"]
        print_row(name, *cells)


if __name__ == "__main__":
    main()
