"""Robust plans for restless bandits with interval uncertainty."""
