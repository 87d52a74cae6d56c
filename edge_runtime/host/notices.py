"""Counters, and a log that a flood cannot fill."""

import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from edge_runtime.errors import printable

_FIRST_WAIT, _LONGEST_WAIT = 5.0, 3600.0


def log(text: str) -> None:
    """One line on standard error, with control characters escaped."""
    with suppress(OSError):  # a full disk must not stop detection
        print(printable(text[:2000]), file=sys.stderr, flush=True)


@dataclass
class _Flood:
    until: float
    wait: float = _FIRST_WAIT
    shown: set[str] = field(default_factory=set)
    held: int = 0
    last: str = ""


class Notices:
    """The first few lines of a kind are shown. The rest are summed up, ever more rarely while they last."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.counters: Counter[str] = Counter()
        self._floods: dict[str, _Flood] = {}
        self._clock = clock

    def count(self, counter: str, text: str) -> None:
        """Add one to a `counter` of trouble, and warn with `text`."""
        self.counters[counter] += 1
        self.say(counter, f"warning: {text}")

    def say(self, kind: str, text: str, burst: int = 3) -> None:
        """Log `text`, unless it is a repeat or `burst` lines of its `kind` have been shown lately."""
        flood = self._floods.get(kind) or self._floods.setdefault(kind, _Flood(self._clock() + _FIRST_WAIT))
        if len(flood.shown) < burst and text not in flood.shown:
            flood.shown.add(text)
            log(text)
        else:
            flood.held, flood.last = flood.held + 1, text

    def summarise(self, final: bool = False) -> None:
        """Sum up the floods that are due, or if `final`, all. Call it about once a second."""
        now = self._clock()
        for kind, flood in list(self._floods.items()):
            if now < flood.until and not final:
                continue
            if flood.held:
                total = f", {self.counters[kind]} in all" if kind in self.counters else ""
                log(f"{flood.last} [the last of {flood.held} more; {kind}{total}]")
            elif flood.wait > _FIRST_WAIT:
                del self._floods[kind]
            flood.held, flood.wait = 0, min(6 * flood.wait, _LONGEST_WAIT)
            flood.until = now + flood.wait
