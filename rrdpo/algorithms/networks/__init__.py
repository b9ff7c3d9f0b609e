"""Stacks of small networks and their training: a compiled path, and a torch path beside it."""
