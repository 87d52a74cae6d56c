"""For commands with child processes, which must stop them however they are asked to end.

Python runs `finally` blocks after Ctrl-C, but dies at once of SIGTERM or SIGHUP, leaving its children.
"""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def stopping_as_on_ctrl_c() -> Iterator[None]:
    """In this block SIGTERM and SIGHUP raise KeyboardInterrupt, unless they are ignored, as under nohup."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    with ExitStack() as stack:
        for number in numbers:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
