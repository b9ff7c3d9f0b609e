"""Options and helpers for tests of `rrdpo fit`."""

import re

CALLS = "--time week --reward lapsed=0 --reward engaged=1 --cost none=0 --cost call=1 --budget 2"
OK_OR_BAD = "--reward ok=1 --reward bad=0 --cost none=0 --cost call=1 --budget 2"
HEADER = "id,week,state,action,district\n"


def counts_in(text):
    """The counts beside each row of a fitted problem that was seen."""
    return [[int(n) for n in re.findall(r"(\d+) to", row)] for row in re.findall("# seen.*", text)]
