"""The groups that a fit makes without a person model, and the intervals for any group's counts."""
