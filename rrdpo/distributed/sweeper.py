"""A script that outlives a killed driver, to end its private Ray's processes and remove its folder.

The folder is its argument, and process ids come on standard input, which closes when the driver
dies. It imports nothing of the package, so that it starts at once.
"""

import os
import shutil
import signal
import sys
import time
from contextlib import suppress

# A process that is still dying may write one more log, or on Windows hold one open.
_REMOVALS, _PAUSE_SECONDS = 5, 1.0

if __name__ == "__main__":
    for pid in sys.stdin.read().split():
        with suppress(OSError):
            os.kill(int(pid), getattr(signal, "SIGKILL", signal.SIGTERM))
    for _ in range(_REMOVALS):
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        time.sleep(_PAUSE_SECONDS)
