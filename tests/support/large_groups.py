"""Three groups of 200 with wide intervals, which the compiled episodes can play."""

import numpy as np

from rrdpo.oracles.ucb_family import UCBFamily


def outreach(visit=None, alike=False, **changes):
    """`visit` is the cost of a second paid action."""

    def arm(number):
        shift = 0 if alike else 0.05 * number
        chances = {
            "lapsed": {"none": [0.05, 0.15], "call": [0.15 + shift, 0.6], "visit": [0.5, 0.9]},
            "engaged": {"none": [0.6, 0.8 - shift], "call": [0.75, 0.95], "visit": [0.8, 0.95]},
        }
        transitions = {
            state: {a: {"engaged": p, "lapsed": "rest"} for a, p in row.items() if a in actions}
            for state, row in chances.items()
        }
        return {"name": f"g{number}", "count": 200, "transitions": transitions}

    actions = {"none": 0, "call": 1} | ({} if visit is None else {"visit": visit})
    spaces = {"states": {"lapsed": 0, "engaged": 1}, "actions": actions}
    document = {"domain": "tabular", "budget": 60, "horizon": 6, "arms": [*map(arm, range(3))]}
    return document | spaces | changes


def untuned_policy(problem):
    family = UCBFamily.of(problem, 0)
    return family.policy(np.zeros(family.size), family.untuned > 0)
