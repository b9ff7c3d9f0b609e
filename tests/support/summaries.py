"""A made-up summary with every block, whose figures are easy to check by hand."""


def full_summary(names=("north", "south"), parameter="lapsed, call → engaged"):
    ranges = [{"arm": name, "parameter": parameter, "low": 0.2, "high": 0.6} for name in names]
    regrets = {"plan": 3.0, "HP": 6.0, "HM": 4.0, "HO": 5.0, "Rand": 8.0, "No Action": 12.0}
    audit = {
        method: {
            "regret": regret,
            "standard_error": 0.0,
            "kind": "exact",
            "comparator": "exact",
            "regret_low": regret,
            "regret_high": regret,
            "return": 50.0,
            "found_by": "ascent",
            "scenario": [{**each, "value": 0.6} for each in ranges],
        }
        for method, regret in regrets.items()
    }
    return {
        "format": 1,
        "seed": 0,
        "preset": "default",
        "stopped": "epsilon",
        "table_regret": 1.23,
        "worst_case_regret": regrets,
        "audit": audit,
        "floor": {"value": 2.5, "standard_error": 0.0, "kind": "bound", "holds_for": "all plans"},
        "iterations": [
            {"iteration": 1, "table_regret": 2.0, "attack_regret": 5.0},
            {"iteration": 2, "table_regret": 1.23, "attack_regret": 2.5},
        ],
        "notes": [f"A note on {names[0]}."],
        "insights": {
            "returns": {
                "average": {"plan": 60.0, "HM": 62.5, "Rand": 50.0, "No Action": 40.0},
                "worst for HM": {"plan": 55.0, "HM": 50.0, "Rand": 45.0, "No Action": 40.0},
            },
            "priority": [
                {"arm": name, "state": "lapsed", "action": "call", "rate": 0.5, "people": 1 + n}
                for n, name in enumerate(names)
            ],
            "uncertainty": [{**each, "regret_drop": 1 / (1 + n)} for n, each in enumerate(ranges)],
            "learning": {"with": 3.0, "without": 3.75},
        },
    }
