"""Writes a simulated history of a calling programme. No real person is in it.

python examples/simulate_history.py   writes simulated_history.csv and simulated_states.csv here
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

STATES, ACTIONS = ["lapsed", "engaged"], ["none", "call"]
DISTRICTS = ["north", "river", "south"]
# The chance of being engaged next week, by district, state and action, if a call gets through.
TRUTH = np.array(
    [
        [[0.10, 0.50], [0.70, 0.85]],
        [[0.25, 0.35], [0.60, 0.90]],
        [[0.05, 0.40], [0.80, 0.85]],
    ]
)
PEOPLE, FIRST_WEEK = 300, date(2025, 1, 6)


def simulate(people, weeks, seed, truth=TRUTH, districts=DISTRICTS, missed=0.03, reach=1.0):
    """A row for each person and week, bar a few that were missed. Calls are given at random.

    `reach` is the share of a call's effect that each person gets.
    """
    rng = np.random.default_rng(seed)
    district = np.arange(people) % len(districts)
    ids = pl.int_range(1, people + 1, eager=True).cast(pl.String).str.zfill(len(str(people)))
    state, frames = rng.integers(2, size=people), []
    for week in range(weeks):
        action = (rng.random(people) < 0.2).astype(int)
        frame = pl.DataFrame(
            {
                "id": ids,
                "week": FIRST_WEEK + timedelta(weeks=week),
                "district": pl.Series(districts).gather(district),
                "state": pl.Series(STATES).gather(state),
                "action": pl.Series(ACTIONS).gather(action),
            }
        )
        frames.append(frame.filter((rng.random(people) >= missed) | (week == weeks - 1)))
        alone, called = truth[district, state].T
        state = (rng.random(people) < alone + action * reach * (called - alone)).astype(int)
    return pl.concat(frames)


def write(folder):
    """Twelve weeks of history, and the states in the week after."""
    rng = np.random.default_rng(1)
    age, own_phone = rng.integers(18, 46, PEOPLE), rng.random(PEOPLE) < 0.6
    # A call to a shared phone seldom gets through, and the young respond most.
    reach = np.where(own_phone, 1, 0.2) * np.interp(age, [18, 45], [1.2, 0.6])
    person = pl.col("id").cast(int) - 1
    rows = simulate(PEOPLE, weeks=13, seed=0, reach=reach).with_columns(
        age=pl.lit(pl.Series(age)).gather(person),
        phone=pl.lit(pl.Series(np.where(own_phone, "own", "shared"))).gather(person),
    )
    latest = pl.col("week") == pl.col("week").max()
    rows.filter(~latest).write_csv(folder / "simulated_history.csv")
    rows.filter(latest).drop("week", "action").write_csv(folder / "simulated_states.csv")


if __name__ == "__main__":
    write(Path(__file__).parent)
