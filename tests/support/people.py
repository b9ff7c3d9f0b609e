"""A programme with three living states, a final one, two paid actions and known personal chances.

A text helps the young when they are low, a visit helps rural people when they are middling, and
stress, which changes every week, drags everyone down.
"""

import numpy as np
import polars as pl
from scipy.special import expit

STATES, ACTIONS = np.array(["low", "middling", "high", "gone"]), np.array(["none", "text", "visit"])
GONE = 3
OPTIONS = {
    "rewards": dict(zip(STATES.tolist(), [0, 0.5, 1, 0], strict=True)),
    "costs": {"none": 0, "text": 1, "visit": 2},
    "final": "gone",
    "features": ["age", "area", "joined", "stress", "noise"],
}


class Clinic:
    def __init__(self, people=1500, weeks=10, seed=0, hidden=0.4):
        self.rng = rng = np.random.default_rng(seed)
        self.ids = np.array([f"p{number:05}" for number in range(people)])
        self.age, self.noise = rng.integers(18, 70, people), rng.normal(size=people).round(2)
        self.area = rng.choice(["rural", "town", "city"], people)
        self.joined = np.datetime64("2024-01-01") + rng.integers(0, 400, people)
        self.own = hidden * rng.normal(size=people)
        self.states, self.stress = rng.integers(0, 3, people), rng.normal(size=people).round(1)
        self.past = []
        for week in range(weeks):
            actions = rng.choice(3, people, p=[0.7, 0.15, 0.15])
            self.past.append(self.table().with_columns(time=week, action=ACTIONS[actions]))
            self.step(actions)
        self.history = pl.concat(self.past)

    def chances(self, stress=None):
        """(people, state, action, next state)"""
        level = self.own - 0.5 * (self.stress if stress is None else stress)
        lift = np.zeros((len(level), 4, 3))
        lift[:, 0, 1] = 2.0 * expit((35 - self.age) / 3)
        lift[:, 1, 2] = 2.5 * (self.area == "rural")
        lift[:, :, 1:] += 0.1
        level = level[:, None, None] + lift
        up, down = expit(level - 1.8), expit(-level - 1.5)
        chances = np.zeros((*lift.shape, 4))
        for state in range(3):
            chances[:, state, :, min(state + 1, 2)] += up[:, state]
            chances[:, state, :, max(state - 1, 0)] += down[:, state]
            chances[:, state, :, state] += 1 - up[:, state] - down[:, state]
        chances[:, :3] *= 0.99
        chances[..., GONE] = 1 - chances.sum(axis=3)
        return chances

    def step(self, actions):
        rows = self.chances()[np.arange(len(actions)), self.states, actions]
        self.states = (rows.cumsum(axis=1)[:, :-1] < self.rng.random((len(rows), 1))).sum(axis=1)
        self.stress = self.rng.normal(size=len(rows)).round(1)

    def table(self):
        names = ("age", "area", "joined", "stress", "noise")
        features = {name: getattr(self, name) for name in names}
        return pl.DataFrame({"id": self.ids, "state": STATES[self.states], **features})

    def actions_in(self, advice):
        names = advice.sort("id")["action"].to_numpy()
        return (names[:, None] == ACTIONS).argmax(axis=1)

    def gains(self, rounds=5):
        """(people, action): what an action now adds to so many rounds' rewards, with no other."""
        rewards = np.array([*OPTIONS["rewards"].values()])
        value, usual = np.tile(rewards, (len(self.ids), 1)), self.chances(stress=0)[:, :, 0]
        for _ in range(rounds - 1):
            value = rewards + np.einsum("nsk,nk->ns", usual, value)
        now = self.chances()[np.arange(len(value)), self.states]
        returns = np.einsum("nak,nk->na", now, value)
        return returns - returns[:, :1]
