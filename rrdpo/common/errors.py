"""The errors that a user can act on. The commands print them without a traceback."""


class RRDPOError(Exception):
    """A failure with a known cause, such as a full disk. Commands exit with status 1."""


class InputError(RRDPOError, ValueError):
    """Bad input: the message names the place, the cause and the remedy. Commands exit with 2."""
