"""The model, its file format, the domains and batched simulation."""
