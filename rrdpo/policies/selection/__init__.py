"""Rules that turn a policy's scores into an allocation within every budget.

All of them work on cohorts, on many episodes at once, and with NumPy alone.
"""

from rrdpo.policies.selection.greedy import greedy_proba
from rrdpo.policies.selection.optimal import knapsack, knapsack_gap
from rrdpo.policies.selection.whittle import whittle_search

__all__ = ["greedy_proba", "knapsack", "knapsack_gap", "whittle_search"]
