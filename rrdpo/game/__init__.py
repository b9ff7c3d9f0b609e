"""The regret game: table, equilibrium, oracles and audit. Plain functions and data."""
