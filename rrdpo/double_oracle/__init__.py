"""RR-DPO (Algorithm 4): the regret matrix, its equilibrium, and the loop that grows it."""
