"""A plan in use: each round's states in, a list out, and a record of what was seen."""
