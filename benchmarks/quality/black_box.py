"""SIS given only as a simulator, with the neural oracles alone, judged on its twin with a law."""

from _shared import ROOT, header, row, solve

from rrdpo.oracles.baselines import rlvmid
from rrdpo.problem.files import build_problem, load_problem
from rrdpo.settings.solve import Settings
from support.brute_force import BruteForce
from support.small_problems import plan_of

SEEDS = 2


def main() -> None:
    box = load_problem(ROOT / "examples" / "epidemic.yaml")
    alike = {key: box.document[key] for key in ("arms", "budget")}
    truth = BruteForce(
        build_problem(alike | {"domain": "sis", "population": box.layout.n_states - 1})
    )
    header("seed", "true worst case", "audit", "share found", "best RLvMid's true worst case")
    for seed in range(SEEDS):
        plan = solve(box, seed, "neural")
        worst, audited = truth.worst_case(plan).regret, plan.summary["worst_case_regret"]["plan"]
        rivals = [plan_of(box, rlvmid(box, Settings(), seed, number)) for number in range(3)]
        row(
            seed,
            worst,
            audited,
            f"{audited / worst:.0%}",
            min(truth.worst_case(r).regret for r in rivals),
        )


if __name__ == "__main__":
    main()
