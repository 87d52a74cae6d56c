"""Readings become samples. The service and the reader of long tables both use this rule.

Readings with one time stamp stay together. Otherwise a sample is complete when each channel has a fresh
reading, or when its period ends, with the rest held or missing. No clock is read: time is an argument.
"""

import struct
import zlib
from array import array
from collections.abc import Iterable, Sequence
from math import inf, nan
from typing import Any

Sample = tuple[float, Sequence[float]]  # its time, and a value for each channel (NaN if missing)
Reading = tuple[int, float]  # a channel's index, and its value

GRACE = 0.25  # seconds that a live stream waits for more readings with the same time stamp
_NEXT_ROUND = 0.75  # a channel that comes again after this much of a period begins the next sample
_REMEMBERED = 64  # rows among which a repeat is recognised
_UNTRACKED = array("d")  # whole rows need nothing for each channel, which spares a stream half a kilobyte
_LONGEST_FILL = 100_000  # samples made of held values alone, in one gap


class Assembler:
    """The samples of one stream. Each method returns those that it completed, oldest first.

    A sample has `size` channels, and is due every `period` seconds if that is known.
    `hold` gives the seconds for which each channel's last reading stands in; while any does, every period
    yields a sample. A reading that follows its channel's last one within `min_interval` is dropped. A
    second reading of a channel within a period replaces the first, unless `in_turn` says that one sender
    reports all channels in turn: then it begins the next sample. `repeats` counts what was dropped.

    >>> assembler = Assembler(size=2, period=10)
    >>> assembler.add(0, 61.5, time=0.0), assembler.add(1, 44.0, time=0.2), assembler.flush()
    ([], [], [(0.2, [61.5, 44.0])])
    """

    _STATE = (
        "_last", "_seen", "_fresh", "_opened", "_latest", "_due", "_shared", "_ever_shared",
        "_closed", "_group", "_stamp", "_novel", "_newest", "_rows",
    )  # fmt: skip
    __slots__ = ("_all", "hold", "in_turn", "min_interval", "period", "repeats", "size", *_STATE)

    def __init__(
        self,
        size: int,
        period: float | None = None,
        hold: Sequence[float] | None = None,
        min_interval: float = 0.0,
        in_turn: bool = False,
    ) -> None:
        self.size, self.period, self.min_interval = size, period, min_interval
        self.hold = hold if hold is not None and any(hold) else None
        self.in_turn = in_turn and self.hold is None
        self.repeats = 0
        self._all = (1 << size) - 1
        self._last = self._seen = _UNTRACKED  # each channel's last reading, and its time
        self._fresh = self._closed = 0  # a bit for each channel in the open sample, and in the last one
        self._opened = self._latest = 0.0  # when the open sample began, and its last reading
        self._due = inf  # when the next period begins, while values are held
        self._shared = self._ever_shared = False  # whether readings have shared a time stamp
        self._group: dict[int, float] = {}  # readings with the time `_stamp`, which more may join
        self._stamp = self._newest = -inf
        self._novel = False  # whether the group is more than a repeat
        self._rows = array("I")  # checksums of recent stamped rows
        if self.hold:
            self._track()

    def add(self, channel: int, value: float, time: float) -> list[Sample]:
        """One reading with its time stamp, such as a row of a long table."""
        done: list[Sample] = []
        group = self._group
        if not self._seen:
            self._track()
        if group and (time != self._stamp or channel in group):
            if time == self._stamp and _same(value, group[channel]):
                self.repeats += 1
                return done
            self._settle(done)
        self._stamp = time
        group[channel] = value
        if time != self._seen[channel] or not _same(value, self._last[channel]):
            self._novel = True
        if len(group) == self.size:
            self._settle(done)
        return done

    def add_message(self, readings: Iterable[Reading], time: float, stamped: bool) -> list[Sample]:
        """Readings that came together. Unless `stamped`, `time` is that of their arrival."""
        done: list[Sample] = []
        group = dict(readings)
        if len(group) == self.size and not self._group:
            return self.add_row([group[channel] for channel in range(self.size)], time, stamped)
        self._track()
        if self._group and not (stamped and time == self._stamp and self._agrees(group)):
            self._settle(done)
        if not stamped:
            self._take(group, time, False, done)
            return done
        for channel, value in group.items():
            done += self.add(channel, value, time)
        return done

    def add_row(self, values: Sequence[float], time: float, stamped: bool) -> list[Sample]:
        """A reading of every channel at once: `add_message`, but faster."""
        done: list[Sample] = []
        if self._group:
            self._settle(done)
        too_soon = self._closed and abs(time - self._latest) < self.min_interval
        if too_soon or (stamped and self._is_repeat(array("d", values), time)):
            self.repeats += 1
            return done
        if self._fresh or self.hold:
            self._advance(time, done)
            self._close(done)
        if self._seen:
            self._last, self._seen = array("d", values), array("d", (time,)) * self.size
        self._latest, self._closed = time, self._all
        if self.hold and self.period:
            self._due = time + self.period
        done.append((time, values))
        return done

    def seed(self, readings: Iterable[Reading], time: float) -> bool:
        """Old readings, such as retained ones, which may be held but are no sample themselves.

        One that differs from the value held was sent while we were away, and takes its place. An equal one
        may be as old as that value, so it does not renew the hold. True if periods begin with this.
        """
        news = False
        for channel, value in readings:
            if self.hold and self.hold[channel] and not _same(value, self._last[channel]):
                self._last[channel], self._seen[channel] = value, time if self._due == inf else self._due
                news = True
        if not (news and self.hold and all(self.hold)) or self.waiting:
            return False
        self._due = self._latest = time  # no other channel will come to begin a sample
        return True

    def resume(self, time: float) -> float:
        """Delivery was interrupted until `time`. Gives the seconds from which `idle` is to count on.

        An open sample timed by arrival gets its period anew. Held values fill no period of the outage,
        since they may have changed in it.
        """
        by_arrival = self._stamp == self._newest == -inf
        if self._fresh and self._stamp == -inf and not self.hold:
            self._opened = self._latest = time
        if self._due == inf or self._fresh:
            return 0.0
        self._due = max(self._due, time) if by_arrival else self._due
        return self._due - self._latest

    def knows(self, values: Sequence[float], time: float) -> bool:
        """Whether a row with this stamp and these values is among the latest."""
        return _checksum(array("d", values), time) in self._rows

    @property
    def latest(self) -> float:
        """The time of the last reading that was taken."""
        return self._latest

    @property
    def stamp_of_latest_row(self) -> float | None:
        """None unless the latest sample was a row with the newest time stamp so far."""
        return self._newest if self._newest == self._latest else None

    @property
    def awaited(self) -> int:
        """A bit for each channel that the open sample still waits for."""
        return self._all & ~self._fresh if self._fresh else 0

    @property
    def waiting(self) -> bool:
        """Whether time alone may complete a sample."""
        return bool(self._fresh or self._group) or self._due < inf

    def idle(self, seconds: float) -> list[Sample]:
        """Nothing has arrived for this long since the last reading."""
        done: list[Sample] = []
        if seconds < GRACE:
            return done
        if self._group:
            self._settle(done)
        if self.period:
            self._advance(self._latest + seconds - GRACE, done)
        elif self.in_turn and self._fresh == self._closed:  # the sender lacks the same channels as before
            self._close(done)
        return done

    def flush(self) -> list[Sample]:
        """The end of the recording."""
        done: list[Sample] = []
        if self._group:
            self._settle(done)
        self._close(done)
        return done

    def snapshot(self) -> list[Any]:
        """The state, as plain data for msgpack."""
        return [_plain(getattr(self, name)) for name in self._STATE]

    def restore(self, snapshot: list[Any]) -> None:
        """Go on from a `snapshot`. Raises ValueError for one of another size."""
        for name, value in zip(self._STATE, snapshot, strict=True):
            present = getattr(self, name)
            if isinstance(present, array):
                value = array(present.typecode, value) if value else present
            elif isinstance(value, bytes):
                value = int.from_bytes(value, "little")
            setattr(self, name, dict(value) if isinstance(present, dict) else value)
        if len(self._last) != len(self._seen) or len(self._seen) not in (0, self.size):
            raise ValueError("the snapshot has another number of channels")

    def _track(self) -> None:
        if not self._seen:
            self._last, self._seen = array("d", [nan]) * self.size, array("d", [-inf]) * self.size

    def _agrees(self, readings: dict[int, float]) -> bool:
        return all(_same(value, self._group.get(channel, value)) for channel, value in readings.items())

    def _is_repeat(self, row: "array[float]", time: float) -> bool:
        """A stamp that stands still is compared with the last row alone, so a stuck clock blinds nothing."""
        mark, rows = _checksum(row, time), self._rows
        if time > self._newest:
            self._newest = time
        elif mark in (rows[-1:] if time == self._latest else rows):
            return True
        rows.append(mark)
        if len(rows) > _REMEMBERED:
            del rows[0]
        return False

    def _settle(self, done: list[Sample]) -> None:
        """No more readings will join the group."""
        group, novel = self._group.copy(), self._novel
        self._group.clear()
        self._novel = False
        if novel:
            self._take(group, self._stamp, True, done)
        else:
            self.repeats += 1

    def _take(self, group: dict[int, float], time: float, stamped: bool, done: list[Sample]) -> None:
        if len(group) == self.size:
            done += self.add_row([group[channel] for channel in range(self.size)], time, stamped)
            return
        last, seen = self._last, self._seen
        if self.min_interval and all(abs(time - seen[channel]) < self.min_interval for channel in group):
            self.repeats += 1
            return
        if self.period:
            self._advance(time, done)
        shared = stamped and len(group) > 1
        for channel in group:
            if self._fresh >> channel & 1 and self._begins_next(time - seen[channel], stamped, shared):
                self._close(done)
        if not self._fresh:
            self._opened = min(time, self._due)
        for channel, value in group.items():
            last[channel], seen[channel] = value, time
            self._fresh |= 1 << channel
        self._latest = time
        if shared:
            self._shared = self._ever_shared = True
        if self._fresh == self._all:
            self._close(done)

    def _begins_next(self, gap: float, stamped: bool, shared: bool) -> bool:
        """Whether a channel's second reading, `gap` after its first, belongs to another sample."""
        if self.in_turn or (stamped and gap == 0):
            return True
        if not self.period:
            return stamped and (shared or self._ever_shared)
        return gap >= _NEXT_ROUND * self.period or (not self.hold and (shared or self._shared))

    def _advance(self, time: float, done: list[Sample]) -> None:
        """End the periods that are over at `time`. A clock that jumps back ends one too."""
        if not self.period:
            return
        if self._fresh and abs(time - self._opened) >= self.period:
            self._close(done)
        while not self._fresh and time >= self._due + self.period:
            values = self._values(self._due)
            if len(done) >= _LONGEST_FILL or all(value != value for value in values):
                self._due = inf
            else:
                done.append((self._due, values))
                self._due += self.period

    def _close(self, done: list[Sample]) -> None:
        if not self._fresh:
            return
        time = self._latest
        if self.hold and self.period:
            time = time if self._fresh == self._all else self._opened
            self._due = time + self.period
        done.append((time, self._values(time)))
        self._closed, self._fresh, self._shared = self._fresh, 0, False

    def _values(self, time: float) -> list[float]:
        fresh, seen, hold = self._fresh, self._seen, self.hold
        if fresh == self._all:
            return self._last.tolist()
        return [
            value if fresh >> i & 1 or (hold and hold[i] and abs(time - seen[i]) <= hold[i]) else nan
            for i, value in enumerate(self._last)
        ]


def _checksum(row: "array[float]", time: float) -> int:
    return zlib.crc32(row, zlib.crc32(struct.pack("d", time)))


def _same(a: float, b: float) -> bool:
    return a == b or (a != a and b != b)


def _plain(value: Any) -> Any:
    if isinstance(value, array):
        return value.tolist()
    if type(value) is int:  # a bit for each channel outgrows msgpack's integers
        return value.to_bytes((value.bit_length() + 7) // 8, "little")
    return list(value.items()) if isinstance(value, dict) else value
