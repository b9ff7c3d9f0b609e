"""Coverage and width of the effect's interval: `python -m benchmarks.programmes.effect`.

The truth is the reward of the played programme, less that of the same people with the same luck
and no calls. Plans are cheap stand-ins, learnt once from the history: a lottery among the lapsed
of the best districts, as a plan for groups holds, or a ranking of people.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.programmes.logistic_peer import LogisticModel
from benchmarks.programmes.planners import best
from benchmarks.programmes.populations import KINDS
from benchmarks.programmes.results import print_header, print_row
from benchmarks.programmes.simulation import ABSENT, Programme, Record, call_nobody
from rrdpo.deployment.effect.estimator import ObservedRound, estimate_effect

_DRAWS = 20  # Of the control group, for each programme: fitting its plan is the slow part.


@dataclass(frozen=True)
class Scenario:
    ranked: bool
    share: float = 0.1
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
}


class FixedPlan:
    """A score for each person and state, and the long-run reward expected with no call."""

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
        self.outlook = chances[:, 0, 0] / turnover


def trial(
    programme: Programme, plan: FixedPlan, control: np.ndarray, uncalled: np.ndarray
) -> np.ndarray:
    """By week: the truth, the estimate and its margin, and the plain difference and its margin."""

    def planner(record: Record) -> np.ndarray:
        present = record.present
        scores = plan.scores[present, record.states[-1, present]]
        return best(programme, record, np.where(control[present], -np.inf, scores))

    outcome = programme.play(planner)
    states = outcome.record.states[programme.history_weeks :]
    calls = outcome.record.calls[programme.history_weeks :]
    seen = (states != ABSENT).cumsum(axis=0) > 0
    numbers = seen[-1].cumsum() - 1

    def observed() -> Iterator[ObservedRound]:
        for week, row in enumerate(states):
            here = np.flatnonzero(row != ABSENT)
            state, district, outlook = row[here], plan.districts[here], plan.outlook[here]
            yield ObservedRound(
                round=week,
                people=numbers[here],
                control=control[here],
                rewards=state.astype(float),
                covariates=np.column_stack([np.eye(5)[district], outlook, outlook * state]),
                cohorts=2 * district + state,
                scores=plan.scores[here, state],
                served=calls[week, here],
            )

    ours = [(each.estimate, each.margin) for each in estimate_effect(observed(), 16)][1:]
    plain = []
    for totals, known in zip((states[1:] == 1).cumsum(axis=0), seen[1:], strict=True):
        others, held = totals[known & ~control], totals[known & control]
        error = np.sqrt(others.var(ddof=1) / len(others) + held.var(ddof=1) / len(held))
        plain.append(len(others) * np.array([others.mean() - held.mean(), 1.96 * error]))
    return np.column_stack([(outcome.weekly_reward - uncalled).cumsum(), ours, plain]).T


def trials(scenario: Scenario, seeds: range) -> Iterator[np.ndarray]:
    for seed in seeds:
        kind = scenario.kinds[seed % len(scenario.kinds)]
        programme = Programme(kind, seed, scenario.weeks, scenario.leaving)
        uncalled = programme.play(call_nobody)
        cut = programme.history_weeks + 1
        history = Record(uncalled.record.states[:cut], uncalled.record.calls[:cut])
        plan = FixedPlan(programme, history, scenario.ranked)
        for luck in np.random.default_rng([seed, 1, 1]).random((_DRAWS, programme.size)):
            yield trial(programme, plan, luck < scenario.share, uncalled.weekly_reward)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[1000, 1035], metavar=("FROM", "TO"))
    seeds = range(*parser.parse_args().seeds)
    columns = ("holds at the end", "in every week", "margin", "error")
    print_header("plan", "true gain", "bias", *columns, *(f"plain: {each}" for each in columns))
    for name, scenario in SCENARIOS.items():
        truth, *results = np.array(list(trials(scenario, seeds))).transpose(1, 0, 2)
        bias = (results[0] - truth)[:, -1]
        cells = [f"{truth[:, -1].mean():,.0f}", f"{bias.mean():.0f} ± {_error(bias):.0f}"]
        for estimate, margin in (results[:2], results[2:]):
            holds = abs(estimate - truth) <= margin
            cells += [f"{holds[:, -1].mean():.1%}", f"{holds.all(axis=1).mean():.1%}"]
            error = np.sqrt(np.mean((estimate - truth)[:, -1] ** 2))
            cells += [f"{margin[:, -1].mean():,.0f}", f"{error:,.0f}"]
        print_row(name, *cells)


def _error(values: np.ndarray) -> float:
    """Of the mean, from each programme's own: its draws share their luck."""
    means = values.reshape(-1, _DRAWS).mean(axis=1)
    return means.std(ddof=1) / np.sqrt(len(means))


if __name__ == "__main__":
    main()
