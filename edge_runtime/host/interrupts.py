"""The operating system's signals, as flags that a loop reads between two steps of its work."""

import os
import signal
from contextlib import suppress


class Interrupts:
    """The flags `stop` and, with `reloads`, `reload`. `wake` turns readable with each, to end a `select`."""

    def __init__(self, reloads: bool = False) -> None:
        self.stop = self.reload = False
        self._reader, writer = os.pipe()
        self.wake = [self._reader]
        for end in (self._reader, writer):
            os.set_blocking(end, False)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._on_stop)
        signal.signal(signal.SIGTERM, self._on_stop)
        if reloads:
            signal.signal(signal.SIGHUP, self._on_reload)

    def take_reload(self) -> bool:
        """Whether SIGHUP has come since the last call."""
        if not self.reload:
            return False
        self.reload = False
        with suppress(BlockingIOError):
            os.read(self._reader, 4096)
        return True

    def _on_stop(self, *_: object) -> None:
        self.stop = True

    def _on_reload(self, *_: object) -> None:
        self.reload = True
