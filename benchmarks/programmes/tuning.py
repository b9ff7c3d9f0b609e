"""Tries each peer's settings on development seeds: `python -m benchmarks.programmes.tuning`."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.programmes.logistic_peer import logistic
from benchmarks.programmes.populations import KINDS
from benchmarks.programmes.results import Results, print_header, print_row
from benchmarks.programmes.simulation import Planner, Programme
from benchmarks.programmes.tree_peer import trees
from benchmarks.programmes.whittle_peer import whittle

# Each setting that was tried, with the kinds on which it did best. A peer is thus told the kind of
# programme that it is in, which rrdpo is not.
GRID = [
    (logistic, {}, "alike habits thresholds thin"),
    (logistic, {"guess": 0.04, "personal_guess": 0.5}, "record"),
    (
        logistic,
        {"guess": 0.002, "prior_terms": 0.3, "personal_guess": 0.02},
        "features targeted noise",
    ),
    (trees, {}, "thresholds targeted noise"),
    (trees, {"leaves": 2, "penalty": 10}, "alike features record thin"),
    (trees, {"leaves": 8, "penalty": 60}, "habits"),
    (whittle, {"clusters": 4, "by_features": False}, ""),
    (whittle, {"clusters": 12, "by_features": False}, ""),
    (whittle, {"clusters": 36, "by_features": False}, ""),
    (whittle, {"clusters": 4, "by_features": True}, "habits thin"),
    (whittle, {"clusters": 12, "by_features": True}, "alike record targeted"),
    (whittle, {"clusters": 36, "by_features": True}, "features thresholds noise"),
]


def tuned(name: str, programme: Programme) -> Planner:
    return next(
        peer(programme, **settings)
        for peer, settings, kinds in GRID
        if peer.__name__ == name and programme.kind in kinds.split()
    )


PEERS = {name: partial(tuned, name) for name in ("logistic", "trees", "whittle")}


def main() -> None:
    results = Results(Path("out/programmes-tuning.jsonl"))
    print_header("peer", *KINDS)
    for peer, settings, _ in GRID:
        name, make = f"{peer.__name__} {settings}", partial(peer, **settings)
        shares = (
            # Thin programmes are noisy, and quick.
            [results.share(kind, seed, name, make) for seed in range(12 if kind == "thin" else 3)]
            for kind in KINDS
        )
        print_row(name, *(f"{np.mean(each):.3f}" for each in shares))


if __name__ == "__main__":
    main()
