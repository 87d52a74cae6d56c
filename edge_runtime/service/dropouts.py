"""Which channels of a stream bring no usable readings, and why.

A missing reading opens a dropout, and the next usable one ends it. A channel is *dead* once its dropout has
lasted as long as a silent stream takes to go stale: by the clock, or in samples, which a backlog brings
sooner. A slow channel, whose dropouts follow each other, is allowed three times their usual length.

Sets of channels are masks, with a bit for each. Complete samples never come here, so they cost nothing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from edge_runtime.service.health import USUAL_PAUSES

LISTED = 20  # names in one sentence

_FEWEST_SAMPLES = 5  # in a dropout that is judged by their number
_MANY_MESSAGES = 10  # without a channel that should be in each and has never come, after which it is dead
_PATTERNS = 16  # different sets of missing channels that are remembered
_ANY = -1  # stands for the complete sample, which drops out whenever any channel does


def members(mask: int) -> Iterator[int]:
    """The channels in a mask.

    >>> list(members(0b1010))
    [1, 3]
    """
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


@dataclass(slots=True)
class _Dropout:
    """The latest one of a channel. Lengths are in seconds."""

    since: float = 0.0
    first: int = 0  # the first sample without a reading
    end: int = 0  # the first with one again
    length: float = 0.0  # of the one before, while this one lasts
    usual: float = 0.0


class Dropouts:
    """The dropouts of `width` channels whose samples are `period` seconds apart, if that is known.

    The masks `missing` and `dead` are the channels that the latest sample lacked, and those given up.
    `apart` says that no sample has been complete for as long. `patterns` are the recent values of `missing`.
    `causes` says by channel what came in place of a reading, and `fields` what came in place of a channel.
    """

    __slots__ = (
        "_dropouts", "_empty", "_never", "_period", "apart", "causes", "dead", "fields", "missing",
        "patterns",
    )  # fmt: skip

    def __init__(self, width: int, period: float | None) -> None:
        self._period = period or 0.0
        self.missing = self.dead = self._empty = 0
        self._never = (1 << width) - 1
        self.apart = False
        self.patterns: dict[int, None] = {}
        self.causes: dict[int, str] = {}
        self.fields: tuple[str, ...] = ()
        self._dropouts: dict[int, _Dropout] = {}

    def note(self, missing: int, sample: int, heard: float, now: float) -> None:
        """Sample number `sample` lacks the channels `missing`. The one before it came at about `heard`."""
        self._never &= missing if sample == 1 else self.missing & missing
        self.dead &= missing
        if not (changed := missing ^ self.missing):
            return
        for channel in members(changed):
            self._turn(channel, bool(missing >> channel & 1), sample, heard, now)
        if not (missing and self.missing):
            self._turn(_ANY, bool(missing), sample, heard, now)
        self.missing = missing
        if missing:
            self.patterns.pop(missing, None)
            self.patterns[missing] = None
            if len(self.patterns) > _PATTERNS:
                del self.patterns[next(iter(self.patterns))]
        else:
            self.patterns, self.apart, self.fields = {}, False, ()

    def note_cause(self, channel: int, text: str) -> None:
        """A dead channel keeps its first cause, so that its warning does not change with each message."""
        if not (self.dead >> channel & 1 and channel in self.causes):
            self.causes[channel] = text

    def note_fields(self, names: Iterable[str], empty: bool) -> None:
        """A message with these fields lacked some channel, or if `empty`, all."""
        self._empty += empty
        known = dict.fromkeys((*self.fields, *(name[:40] for name in islice(names, LISTED + 1))))
        self.fields = tuple(known)[: LISTED + 1]

    def review(self, samples: int, now: float, timeout: float, in_each: bool) -> None:
        """Bring `dead` and `apart` up to date. `in_each` says that each message should have all channels."""
        if in_each and samples + self._empty >= _MANY_MESSAGES:
            self.dead |= self._never & self.missing if samples else self._never
        for channel in members(self.missing & ~self.dead):
            self.dead |= self._is_overdue(channel, samples, now, timeout) << channel
        self.apart = bool(self.missing) and self._is_overdue(_ANY, samples, now, timeout)

    def excuse(self, now: float) -> None:
        """Start waiting afresh, as after an outage of our own."""
        for dropout in self._dropouts.values():
            dropout.since = now

    def restore(self, dead: int, samples: int, now: float) -> None:
        """Go on after a restart, with these channels `dead`."""
        if samples:
            self.note(dead, samples + 1, now, now)
            self.dead = dead

    def _turn(self, channel: int, begins: bool, sample: int, heard: float, now: float) -> None:
        dropout = self._dropouts.get(channel) or self._dropouts.setdefault(channel, _Dropout())
        if begins:
            if sample - dropout.end > dropout.end - dropout.first:  # it was there for longer than it was away
                dropout.length = dropout.usual = 0.0
            dropout.since, dropout.first = heard, sample
        else:
            length = max(now - dropout.since, (sample - dropout.first) * self._period)
            dropout.usual, dropout.length, dropout.end = min(length, dropout.length), length, sample
            self.causes.pop(channel, None)

    def _is_overdue(self, channel: int, samples: int, now: float, timeout: float) -> bool:
        dropout = self._dropouts[channel]
        lacking, allowed = samples - dropout.first + 1, max(timeout, USUAL_PAUSES * dropout.usual)
        by_count = lacking >= _FEWEST_SAMPLES and lacking * self._period >= allowed
        return by_count or (lacking > 1 and now - dropout.since >= allowed)
