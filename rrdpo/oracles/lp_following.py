"""For one transition table: the index policy or, where that drifts, one that follows the LP."""

import numpy as np

from rrdpo.common.arrays import derive_seed
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.lagrangian import Relaxation, round_weights
from rrdpo.evaluation.occupancy_lp import solve_occupancy_lp
from rrdpo.evaluation.rollouts import roll_out
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.occupancy_policy import OccupancyPolicy
from rrdpo.policies.policy import Policy

# The share of the LP's gain that an index policy may miss. Following the LP costs about as much.
_CLOSE_ENOUGH = 0.003
# In largest gains. The smallest that stops a cycle is best, and it differs between problems.
_BONUSES = (1e-4, 0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 2.0)
# Leaving the index a few of the arms lets it absorb chance: measured at up to 0.2% of the return.
_FOLLOWED_SHARES = (1.0, 0.92)


def best_for_table(compute: ComputeBudget, rough: Relaxation, seed: int) -> Policy:
    """The policy that measures best at `rough`'s transitions, on draws used for nothing else."""
    layout = rough.problem.layout
    index = IndexPolicy.from_values(layout, rough.best.backups)
    if not compute.follows_lp or (solved := solve_occupancy_lp(rough)) is None:
        return index
    exact, visits = solved
    omega, draws = rough.problem.middle(), derive_seed(seed, "following")

    def measured(policy: Policy) -> float:
        # The simulation takes its moves from the relaxation's table, whatever ω is.
        return roll_out(exact, omega, Mix.of([policy]), compute.search_episodes, draws).returns.mean

    advantages = exact.best.backups - exact.best.values[..., None]
    by_round = np.einsum("tgsa,tgsa->t", visits, advantages)
    value = exact.total(exact.best) + round_weights(layout) @ by_round
    returns: dict[Policy, float] = {index: measured(index)}
    if value - returns[index] <= _CLOSE_ENOUGH * abs(value - exact.passive_return):
        return index
    sharp = IndexPolicy.from_values(layout, exact.best.backups)
    shares = visits / layout.counts[:, None, None]
    for followed in _FOLLOWED_SHARES:
        planned = (followed * shares).astype(np.float32)
        for bonus in _BONUSES:
            policy = OccupancyPolicy(layout, sharp, planned, bonus * rough.largest_gain)
            returns[policy] = measured(policy)
    return max(returns, key=returns.__getitem__)
