"""How often the model check of `rrdpo fit` warns, when the model is right and when it is not.

python benchmarks/model_check.py [HISTORIES [FIRST_SEED]]
"""

import logging
import sys
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrdpo.history.fit import fit_history
from rrdpo.history.model_check.questions import ModelCheck, Question
from rrdpo.history.settings import Programme, Reading
from rrdpo.problem.spaces import FiniteActions, FiniteStates

EFFECT = 0.1  # the difference in the chance of the best state that each fault makes
RIGHT = {
    "40 people, 6 rounds": {"people": 40, "rounds": 6},
    "40 people, 200 rounds": {"people": 40, "rounds": 200},
    "500 people, 12 rounds": {},
    "4 states": {"states": 4},
    "2,000 people in 100 groups": {"people": 2000, "groups": 100},
    "5% served, by state, with a rest": {"people": 2000, "served": 0.05, "rota": True},
    "one action for life": {"for_life": True},
}
SIZES = ((150, 12), (500, 12), (4000, 12))


@dataclass(frozen=True)
class Setting:
    people: int = 500
    rounds: int = 12
    states: int = 2
    groups: int = 3
    served: float = 0.3
    rota: bool = False  # actions depend on the state, and on the last action
    for_life: bool = False  # as in a trial with two arms
    fault: Question | None = None


def simulate(setting: Setting, seed: int) -> pl.DataFrame:
    """A history with a random truth. Some columns are noise, and some are filled in later."""
    rng, people, fault = np.random.default_rng(seed), setting.people, setting.fault
    truth = 0.5 * rng.dirichlet(np.ones(setting.states), (setting.groups, setting.states, 2))
    truth += 0.5 / setting.states
    group, hidden = rng.integers(setting.groups, size=people), rng.random(people) < 0.5
    age, clinic = rng.integers(18, 80, people), rng.integers(8, size=people)
    state, before = rng.integers(setting.states, size=(2, people))
    action, arm, rows = np.zeros(people, bool), rng.random(people), []
    for now in range(setting.rounds):
        last_action, rate = action, np.full(people, setting.served)
        if setting.rota:
            rate *= 2 * (state == 0) * ~last_action + 0.3
        if fault is Question.TARGETING:
            rate += EFFECT * ((age > 48) - 0.5)
        action = (arm if setting.for_life else rng.random(people)) < rate
        high = {
            Question.PEOPLE: 3 * hidden - 1,  # Twelve rounds say too little of a smaller one.
            Question.COLUMN: age > 48,
            Question.PREVIOUS_STATE: before == 1,
            Question.SINCE_ACTION: ~last_action,
            Question.DRIFT: now < setting.rounds / 2,
        }.get(fault, 0.5)
        ends = truth[group, state, action.astype(int)].cumsum(axis=1)[:, :-1]
        following = (rng.random((people, 1)) + EFFECT * np.reshape(high - 0.5, (-1, 1)) > ends).sum(
            1
        )
        own = {"id": np.arange(people), "time": np.full(people, now), "group": group}
        columns = {"age": age, "clinic": clinic, "noise": rng.random(people)}
        later = {"minutes": action * rng.integers(1, 20, people), "outcome": following}
        rows.append(pl.DataFrame(own | {"state": state, "action": action * 1} | columns | later))
        before, state = state, following
    return pl.concat(rows)


def check(setting: Setting, seed: int) -> ModelCheck:
    states = FiniteStates(tuple(map(str, range(setting.states))), tuple(range(setting.states)))
    programme = Programme(states, FiniteActions(("0", "1"), ((0,), (1,))), {"budget": 1}, 10, 0.9)
    reading = Reading(("id",), "time", "state", "action", ("group",))
    return fit_history(simulate(setting, seed), reading, programme).check


def main() -> None:
    logging.disable(logging.WARNING)
    histories, first = map(int, [*sys.argv[1:], *["240", "1000"][len(sys.argv) - 1 :]])
    print("| the model is right | histories with a warning |\n|---|---|")
    for name, changes in RIGHT.items():
        checks = [check(Setting(**changes), first + at) for at in range(histories)]
        print(
            f"| {name} | {sum(bool(each.failed) for each in checks)} of {histories} |", flush=True
        )
    print("\n| fault |", " | ".join(f"{people:,} people" for people, _ in SIZES), "|")
    print("|---" * (len(SIZES) + 1) + "|")
    for fault in Question:
        cells = []
        for people, rounds in SIZES:
            setting = Setting(people, rounds, fault=fault)
            failed = [check(setting, first + at).failed for at in range(histories // 6)]
            named = np.mean([any(test[0] is fault for test in each) for each in failed])
            other = np.mean([any(test[0] is not fault for test in each) for each in failed])
            cells.append(f"{named:.0%} ({other:.0%})")
        print(f"| {fault.value} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
