"""Hawkins' Lagrange policy: price the budget in each joint state, then solve a knapsack.

With  V(s, λ) = max_a −λ·c_a + E[R(s') + βV(s', λ)]  for each arm alone,

    λ* = argmin over λ ≥ 0 of  λ·B / (1 − β) + Σ_n V_n(s_n, λ),

and the knapsack's values are E[R(s') + βV(s', λ*)]: this round's budget is already paid for.
"""

from rrdpo.policies.hawkins.policy import HawkinsPolicy, hawkins_policy

__all__ = ["HawkinsPolicy", "hawkins_policy"]
