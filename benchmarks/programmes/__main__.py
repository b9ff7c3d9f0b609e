"""Shares of the all-knowing planner's gain: `python -m benchmarks.programmes`.

Seeds up to 1,000 are for development. The same command continues a run that was cut short.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.programmes.planners import lottery
from benchmarks.programmes.populations import KINDS
from benchmarks.programmes.product import product
from benchmarks.programmes.results import Results, print_header, print_row, with_error
from benchmarks.programmes.tuning import PEERS

PLANNERS = {"rrdpo": product, **PEERS, "lottery": lottery}
SEEDS, THIN_SEEDS = (1001, 1004), (1001, 1041)  # Thin programmes are noisy, and quick.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--planners", nargs="+", choices=PLANNERS, default=list(PLANNERS))
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FROM", "TO"))
    parser.add_argument("--out", type=Path, default=Path("out/programmes.jsonl"))
    parser.add_argument("--again", action="store_true", help="play rrdpo afresh, after a change")
    options = parser.parse_args()
    results, names = Results(options.out), options.planners
    if options.again:
        results.forget("rrdpo")
    peers = [name for name in names if name in PEERS and "rrdpo" in names]

    print_header("people", *names, *(["rrdpo less the best peer"] if peers else []))
    for kind in options.kinds:
        seeds = range(*options.seeds or (THIN_SEEDS if kind == "thin" else SEEDS))
        shares = {
            name: np.array([results.share(kind, seed, name, PLANNERS[name]) for seed in seeds])
            for name in names
        }
        cells = [with_error(each) for each in shares.values()]
        if peers:
            rival = max(peers, key=lambda name: shares[name].mean())
            cells.append(with_error(shares["rrdpo"] - shares[rival], "+"))
        print_row(KINDS[kind].description, *cells)


if __name__ == "__main__":
    main()
