"""Grids of problems and settings over many seeds, and Ray Tune sweeps."""
