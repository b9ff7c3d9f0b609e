"""The attack on a finished plan, and the figures that may be reported of it."""
