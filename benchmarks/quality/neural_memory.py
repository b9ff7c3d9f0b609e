"""The neural preset with and without DDLPO's memory, judged by evaluators outside the package.

Synthetic (3,1) is judged by brute force. The dose example, whose states and actions are
continuous, is judged against its closed-form best return.
"""

import argparse
import time

from _shared import ROOT, header, row, solve

from rrdpo.problem.files import build_problem, load_problem
from support.brute_force import BruteForce
from support.doses import worst_dose_regret


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--only", choices=["synthetic", "dose"])
    parser.add_argument("--memory", choices=["on", "off"])
    given = parser.parse_args()
    problems = {
        "synthetic": build_problem({"domain": "synthetic", "arms": 3, "budget": 1}),
        "dose": load_problem(ROOT / "examples" / "dose.yaml"),
    }
    header("problem", "seed", "memory", "table", "true worst case", "weight on DDLPO", "CPU s")
    for name in [given.only] if given.only else problems:
        problem = problems[name]
        for seed in given.seeds:
            for memory in [given.memory] if given.memory else ["off", "on"]:
                start, own = time.process_time(), {"memory": memory == "on"}
                plan = solve(problem, seed, "neural", ddlpo=own, audit={"enabled": False})
                seconds = round(time.process_time() - start)
                if problem.has_law:
                    regret, error, _ = BruteForce(problem).worst_case(plan)
                else:
                    regret, error = worst_dose_regret(problem, plan)
                policies = plan.summary["mix"]
                weight = sum(each["weight"] for each in policies if each["found_by"] == "DDLPO")
                table = plan.summary["table_regret"]
                row(
                    name, seed, memory, table, f"{regret:.3f} ± {error:.3f}", float(weight), seconds
                )


if __name__ == "__main__":
    main()
