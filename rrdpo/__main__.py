"""`python -m rrdpo` is the `rrdpo` command."""

from rrdpo.cli import main

main()
