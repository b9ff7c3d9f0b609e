"""Holding Ctrl-C back until the code can stop cleanly."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_held() -> Iterator[Callable[[], None]]:
    """Ctrl-C is raised only by the function that this gives, or at the end of the block.

    Python would raise it anywhere: between two writes that belong together, or in a destructor,
    where it is printed and ignored. A second Ctrl-C is not held back.
    """
    interrupted = False

    def hold(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def raise_if_interrupted() -> None:
        if interrupted:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield raise_if_interrupted  # Signals go elsewhere, or the caller handles them.
        return
    signal.signal(signal.SIGINT, hold)
    try:
        yield raise_if_interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    raise_if_interrupted()
