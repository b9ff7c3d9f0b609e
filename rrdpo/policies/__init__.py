"""Budgeted selection, planning, baselines, trained networks as arrays, and the plan."""
