"""What learning is worth as the horizon grows: audited worst-case regret of one default solve."""

import argparse

from _shared import best_baseline, header, row, solve

from rrdpo.problem.files import build_problem

PROBLEMS = {
    "ARMMAN (10,2)": {"domain": "armman", "arms": 10, "budget": 2},
    "SIS (5,4)": {"domain": "sis", "population": 50, "arms": 5, "budget": 4},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizons", nargs="+", type=int, default=[10, 25, 50, 100])
    horizons = parser.parse_args().horizons
    header("problem", "H", "best baseline", "without learning", "with learning", "gain")
    for horizon in horizons:
        for name, document in PROBLEMS.items():
            summary = solve(build_problem(document | {"seed": 0, "horizon": horizon})).summary
            learning, error = (
                summary["insights"]["learning"],
                summary["audit"]["plan"]["standard_error"],
            )
            row(
                name,
                horizon,
                "{1:.3f} ({0})".format(*best_baseline(summary)),
                learning["without"],
                f"{learning['with']:.3f} ± {error:.3f}",
                f"{1 - learning['with'] / learning['without']:.0%}",
            )


if __name__ == "__main__":
    main()
