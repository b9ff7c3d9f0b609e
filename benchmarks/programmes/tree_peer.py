"""Boosted trees on the features and each person's record, refitted every four weeks.

One set of trees learns what happens with no call, and a second what a call adds to its log-odds.
Both stop when held-out people's loss stops falling.
"""

import lightgbm
import numpy as np
from scipy.special import expit

from benchmarks.programmes.planners import lagrangian
from benchmarks.programmes.populations import RESTED
from benchmarks.programmes.simulation import Planner, Programme, Record, situations
from benchmarks.programmes.transitions import REFIT_WEEKS, Transitions, encoded

_FOLDS = 4


class TreeModel:
    """
    Args:
        programme: Gives the features.
        leaves: Of a tree for the effect of a call. The other trees have twice as many.
        penalty: On the squares of the leaves' values.
    """

    def __init__(self, programme: Programme, leaves: int = 4, penalty: float = 20) -> None:
        self.features = encoded(programme.features)
        self.history_weeks = programme.history_weeks
        self.leaves, self.penalty = leaves, penalty

    def __call__(self, record: Record) -> np.ndarray:
        week = len(record.states) - 1
        moves = Transitions.of(record)
        own = self._own_records(moves, week)
        if (week - self.history_weeks) % REFIT_WEEKS == 0:
            self._fit(moves, own)
        people = record.present
        before, rest = (each[-1, people] for each in situations(record))
        # To save time, later weeks are valued as if people were rested and their state not new.
        chances = np.empty((len(people), 2, 2, RESTED, 2))
        for state in (0, 1):
            steady = np.tile([[state], [state], [RESTED - 1]], len(people))
            chances[:, state] = self._predict(people, own[week, people], *steady)[:, None, None]
        now = record.states[-1, people], before, rest
        chances[np.arange(len(people)), *now] = self._predict(people, own[week, people], *now)
        return chances

    def _own_records(self, moves: Transitions, weeks: int) -> np.ndarray:
        """(weeks, people, 4): before each week, how far each person's rates lay from everyone's."""
        row = 2 * moves.state + moves.call
        usual = np.bincount(row, moves.engaged, 4) / np.bincount(row, minlength=4)
        surprise, seen = np.zeros((2, weeks + 1, len(self.features), 4), np.float32)
        surprise[moves.week + 1, moves.person, row] = moves.engaged - usual[row]
        seen[moves.week + 1, moves.person, row] = 1
        return surprise.cumsum(axis=0) / (seen.cumsum(axis=0) + 4)

    def _fit(self, moves: Transitions, own: np.ndarray) -> None:
        situation = moves.state, moves.before, moves.rest
        rows = np.column_stack(
            [*situation, own[moves.week, moves.person], self.features[moves.person]]
        )
        called, fold = moves.call == 1, moves.person % _FOLDS
        start = np.full(len(rows), 0.0)

        def boost(use: np.ndarray, held_out: int, leaves: int, rate: float) -> lightgbm.Booster:
            train, test = (
                lightgbm.Dataset(rows[part], moves.engaged[part], init_score=start[part])
                for part in (use & (fold != held_out), use & (fold == held_out))
            )
            settings = {"num_leaves": leaves, "learning_rate": rate, "lambda_l2": self.penalty}
            fixed = {"objective": "binary", "max_bin": 31, "num_threads": 1, "verbose": -1}
            stop = lightgbm.early_stopping(10, verbose=False)
            return lightgbm.train(settings | fixed, train, 300, [test], callbacks=[stop])

        self.uncalled = boost(~called, 0, 2 * self.leaves, 0.25)
        start[called] = self.uncalled.predict(rows[called], raw_score=True)
        self.lift = 0.0
        for _ in range(5):
            chance = expit(start[called] + self.lift)
            self.lift += (moves.engaged[called] - chance).sum() / (chance * (1 - chance)).sum()
        start += self.lift
        self.effects = [boost(called, held_out, self.leaves, 0.2) for held_out in range(_FOLDS)]

    def _predict(self, people: np.ndarray, own: np.ndarray, *situation: np.ndarray) -> np.ndarray:
        rows = np.column_stack([*situation, own, self.features[people]])
        uncalled = self.uncalled.predict(rows, raw_score=True)
        effect = np.mean([trees.predict(rows, raw_score=True) for trees in self.effects], axis=0)
        return expit(np.column_stack([uncalled, uncalled + self.lift + effect]))


def trees(programme: Programme, leaves: int = 4, penalty: float = 20) -> Planner:
    return lagrangian(programme, TreeModel(programme, leaves, penalty))
