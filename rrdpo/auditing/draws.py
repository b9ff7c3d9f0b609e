"""What each draw from a plan risks. A programme runs one policy, and never the average of them."""

from collections.abc import Sequence

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.returns import returns_table
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem


def draw_risks(
    problem: Problem,
    policies: Sequence[Policy],
    own_worst: Sequence[Floats],
    plan_worst: Floats,
    seed: int,
) -> list[Record]:
    """Each policy's regret at the plan's worst ω, and the larger of that and at its `own_worst`.

    The draws are new, since the regret matrix's chose those ω. No search is made against a single
    policy, so its true worst case may be higher.
    """
    compute, risks = ComputeBudget(problem), []
    shared = compute.scenario(plan_worst)
    episodes = compute.episodes
    best_shared = best_return(compute, shared, episodes, seed).mean
    for policy, omega in zip(policies, own_worst, strict=True):
        own = compute.scenario(omega)
        best = np.array([best_shared, best_return(compute, own, episodes, seed).mean])
        regrets = (best - returns_table(compute, [policy], [shared, own], episodes, seed)[0]).clip(
            0
        )
        risks.append(
            {"regret_at_plan_worst": float(regrets[0]), "worst_regret_seen": float(regrets.max())}
        )
    return risks
