"""The occupancy LP: how many arms take each action, if the budget need only hold on average.

    max  Σ_t β^t y_t · (r + T R)   where   Σ_a y_{t+1}(s', a) = Σ_{s, a} y_t(s, a) T(s, a, s')

`lagrangian` finds its prices far faster, but prices do not say how to split the arms that tie.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.lagrangian import ROUGH, Relaxation, first_occupancy, round_weights
from rrdpo.evaluation.share_limits import constraint_costs

_NEGLIGIBLE = 1e-12  # A smaller chance only slows the solver.
_SMALLEST_WEIGHT = 1e-6  # The solver's tolerances hide the prices of rounds that weigh less.


def solve_occupancy_lp(rough: Relaxation) -> tuple[Relaxation, Floats] | None:
    """The relaxation at the LP's own prices, and its (H, G, S, A) occupancies.

    None if the solver fails. `rough` has prices that are nearly right.
    """
    problem, transitions, layout = rough.problem, rough.transitions, rough.problem.layout
    limits = rough.limits
    if not rough.shares_are_certain:
        limits = rough.planning_limits(ROUGH[0] * rough.largest_gain)
    weights = round_weights(layout)
    rounds = int((weights >= _SMALLEST_WEIGHT).sum())
    group, state, action = np.nonzero(layout.permitted)
    rows, choices, size = (
        transitions[group, state, action],
        np.arange(len(group)),
        layout.rewards.size,
    )
    choice, following = np.nonzero(rows > _NEGLIGIBLE)
    leave = (np.ones(len(group)), (group * layout.n_states + state, choices))
    arrive = (rows[choice, following], (group[choice] * layout.n_states + following, choice))
    leaving, arriving = (sparse.coo_array(each, (size, len(group))) for each in (leave, arrive))
    each_round, next_round = sparse.eye_array(rounds), sparse.eye_array(rounds, k=-1)
    # The objective is taken over the rough values, which leaves small numbers of one scale.
    scale = rough.largest_gain or 1.0
    advantages = (rough.best.backups - rough.best.values[..., None])[
        :rounds, layout.permitted
    ] / scale
    programme = (
        -(weights[:rounds, None] * advantages).ravel(),
        sparse.kron(each_round, constraint_costs(layout)[group, action].T),
        limits[:rounds].ravel(),
        sparse.kron(each_round, leaving) - sparse.kron(next_round, arriving),
        np.pad(first_occupancy(problem).ravel(), (0, (rounds - 1) * size)),
    )
    solved = linprog(*programme)
    if not solved.success:  # HiGHS's presolve can stumble on chances that are nearly 0 or 1.
        solved = linprog(*programme, options={"presolve": False})
    if not solved.success:
        return None
    prices, visits = rough.prices.copy(), np.zeros_like(rough.best.policy)
    prices[:rounds] = -solved.ineqlin.marginals.reshape(rounds, -1) * scale / weights[:rounds, None]
    visits[:rounds, layout.permitted] = solved.x.reshape(rounds, -1).clip(min=0)
    return Relaxation(problem, transitions, prices.clip(min=0)), visits
