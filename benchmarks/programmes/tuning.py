"""Tries each peer's settings on development seeds: `python -m benchmarks.programmes.tuning`."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.programmes.logistic_peer import logistic
from benchmarks.programmes.populations import KINDS
from benchmarks.programmes.results import Results, print_header, print_row
from benchmarks.programmes.tree_peer import trees
from benchmarks.programmes.whittle_peer import whittle

GRID = [
    (logistic, {}),
    (logistic, {"guess": 0.04, "personal_guess": 0.5}),
    (logistic, {"guess": 0.002, "pull": 0.3, "personal_guess": 0.02}),
    (trees, {}),
    (trees, {"leaves": 2, "penalty": 10}),
    (trees, {"leaves": 8, "penalty": 60}),
    *(
        (whittle, {"clusters": clusters, "by_features": by_features})
        for by_features in (False, True)
        for clusters in (4, 12, 36)
    ),
]

PEERS = {"logistic": logistic, "trees": trees, "whittle": whittle}


def main() -> None:
    results = Results(Path("out/programmes-tuning.jsonl"))
    print_header("peer", *KINDS)
    for peer, settings in GRID:
        name, make = f"{peer.__name__} {settings}", partial(peer, **settings)
        shares = (
            # Thin programmes are noisy, and quick.
            [results.share(kind, seed, name, make) for seed in range(12 if kind == "thin" else 3)]
            for kind in KINDS
        )
        print_row(name, *(f"{np.mean(each):.3f}" for each in shares))


if __name__ == "__main__":
    main()
