"""The `rrdpo` command. Commands import what they need when they run, so that help is instant."""

from rrdpo.cli.app import main

__all__ = ["main"]
