"""Who gets which action in one round. `rounds.decide_round` reads from top to bottom."""
