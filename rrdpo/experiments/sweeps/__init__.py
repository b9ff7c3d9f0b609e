"""`rrdpo tune`: searching for settings on Ray Tune. `docs/sweeps.md` is the reference."""
