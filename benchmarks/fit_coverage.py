"""How often the 95% intervals of `rrdpo fit` hold the truth, on simulated histories.

python benchmarks/fit_coverage.py
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from rrdpo.history.fit import fit_history
from rrdpo.history.settings import Programme, Reading
from rrdpo.problem.spaces import FiniteActions, FiniteStates

HISTORIES = 200
# States, people, rounds, kinds of people, clusters asked for.
CASES = [(2, 10, 5, 1, 1), (2, 500, 12, 1, 1), (4, 30, 8, 1, 1), (4, 500, 12, 1, 1)]
CASES += [(2, 500, 12, 1, 2), (2, 300, 60, 2, 2)]


def covered(path: Path, case: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """For each row that was seen: whether all its intervals hold."""
    n_states, people, rounds, kinds, clusters = case
    truth = rng.dirichlet(np.ones(n_states), (kinds, n_states, 2))
    kind, action = np.arange(people) % kinds, rng.integers(2, size=(people, rounds))
    state = rng.integers(n_states, size=(people, rounds))
    for now in range(rounds - 1):
        chances = truth[kind, state[:, now], action[:, now]]
        state[:, now + 1] = rng.multinomial(1, chances).argmax(axis=1)
    person, time = np.indices(state.shape)
    columns = {"id": person + 1000, "time": time, "state": state, "action": action}
    pl.DataFrame({name: values.ravel() for name, values in columns.items()}).write_csv(path)
    states = FiniteStates(tuple(map(str, range(n_states))), tuple(range(n_states)))
    programme = Programme(states, FiniteActions(("0", "1"), ((0,), (1,))), {"budget": 1}, 10, 0.9)
    fit = fit_history(path, Reading(("id",), "time", "state", "action"), programme, 0.95, clusters)
    # A cluster's truth is the average of its members' rows, by how often each was in that row.
    later = slice((rounds - 1) // 2 if clusters > 1 else 0, rounds - 1)
    visits = np.zeros((len(fit.names), kinds, n_states, 2))
    np.add.at(visits, (fit.group_of[:, None], kind[:, None], state[:, later], action[:, later]), 1)
    seen = visits.sum(axis=1)
    target = np.einsum("gksa,ksat->gsat", visits, truth) / np.maximum(seen, 1)[..., None]
    return ((fit.lower <= target) & (target <= fit.upper)).all(axis=-1)[seen > 0]


def main() -> None:
    logging.disable(logging.WARNING)
    print("| states | people | rounds | kinds of people | `--clusters` | rows | rows that hold |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            rng, path = np.random.default_rng(case), Path(folder) / "history.csv"
            rows = np.concatenate([covered(path, case, rng) for _ in range(HISTORIES)])
            print(f"| {' | '.join(map(str, case))} | {len(rows):,} | {rows.mean():.1%} |")


if __name__ == "__main__":
    main()
