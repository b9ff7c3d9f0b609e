"""The audit's own search, which no plan is ever trained against: simulated annealing on ω.

It uses neither gradients nor each group's part of the regret, so it does not share the blind spots
of the searches that do. It can also cross a valley, which they cannot.
"""

from collections.abc import Sequence

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.regret import Regret
from rrdpo.oracles.group_search import with_groups_changed
from rrdpo.oracles.worst_case_search import LocalMaximum

_FIRST_TEMPERATURE = (
    0.02  # A move that loses this share of the regret is at first taken 1 time in e.
)
_UNTRIED = 0.03  # the share of the regret that a group is expected to move, until it has been tried


def anneal(
    regret: Regret, starts: Sequence[Floats], evaluations: int, rng: np.random.Generator
) -> LocalMaximum:
    """Walk from the first start. The others lend their groups' values as moves."""
    problem = regret.problem
    now = best = regret.at(starts[0])
    # Groups are tried in proportion to how much their last changes moved the regret.
    effects = np.where(problem.free.any(axis=1), _UNTRIED, 0)
    for step in range(evaluations):
        groups = np.unique(rng.choice(len(effects), rng.integers(1, 3), p=effects / effects.sum()))
        trial = regret.at(with_groups_changed(problem, now.omega, groups, starts, rng))
        change = (trial.regret - now.regret) / max(abs(best.regret), 1e-300)
        effects[groups] = (effects[groups] + min(abs(change), 2 * _UNTRIED)) / 2.5 + _UNTRIED / 100
        if change > _FIRST_TEMPERATURE * (1 - step / evaluations) * np.log(1 - rng.random()):
            now = trial
            best = max(best, now, key=lambda point: point.regret)
    return LocalMaximum(best.omega, best.regret, "annealing")
