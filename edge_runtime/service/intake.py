"""The part of a stream that turns readings into samples. The service and `record` both build on it.

On their way to the assembler, readings pass two checks that need the stream's past: a channel must keep its
unit, and a sender's time stamps must be believable.
"""

import time
from math import inf, nan

from edge_runtime.config.feed import Feed
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.assembly import Sample
from edge_runtime.ingest.clock import Clock, Row
from edge_runtime.ingest.reader import Annotated, BatchStamp, Reader, Readings

_MANY_REPEATS = 4  # in a row; fewer are a sender's usual copies, and no cause of a silence
_FAULTS = {
    "stuck": "stands still while new readings come",
    "racing": "runs far faster than the messages come, as milliseconds since boot would",
}


class Intake:
    """The stream `name` of a `feed`. A subclass says what becomes of its samples.

    `last_reading` is by the monotonic clock. `units` has the first unit that each channel came with, by its
    index. `clock_warning` is a sentence while the stamps are not believed. `hindrance` is a phrase on why
    messages gave no sample, which the subclass clears when one comes.
    """

    __slots__ = (
        "_clocks", "_notices", "_repeated", "_repeats", "_stamped", "assembler", "clock_warning", "feed",
        "hindrance", "last_reading", "name", "units",
    )  # fmt: skip

    def __init__(self, name: str, feed: Feed, notices: Notices) -> None:
        self.name, self.feed, self.assembler, self._notices = name, feed, feed.assembler(), notices
        self.last_reading = time.monotonic()
        self.units: dict[int, str] = {}
        self.clock_warning = self.hindrance = ""
        self._stamped: bool | None = None  # whether the last readings had a time stamp
        self._repeats, self._repeated = 0, 0.0  # how many in a row, and after the reading of which time
        self._clocks: dict[int, Clock] = {}  # where channels come apart, each may have a clock of its own

    def take(self, readings: Readings, stamp: float | None, arrival: float, reader: Reader) -> None:
        """The `readings` that `reader` found in one record. Times are epoch seconds."""
        if isinstance(readings, dict):
            readings = self._checked(readings)
        if (stamp is not None) is not self._stamped:
            if self._stamped is not None and reader.has_whole_rows:
                self.note_leap()
            self._stamped = stamp is not None
        if stamp is None:
            self._assemble(readings, arrival, False)
            return
        sender = 0 if reader.has_whole_rows or isinstance(readings, tuple) else min(readings)
        clock = self._clocks.get(sender) or self._clocks.setdefault(sender, self._new_sender())
        if self.clock_warning or not clock.in_step(stamp, arrival):
            self._take_in_doubt(clock, (readings, stamp), arrival, reader.time_field)
        elif not self._assemble(readings, stamp, type(stamp) is not BatchStamp):
            self._note_repeat(reader.time_field)

    def seed(self, readings: Readings, arrival: float) -> None:
        """Retained readings. They make no sample, but may be held."""
        items = enumerate(readings) if isinstance(readings, tuple) else self._checked(readings).items()
        if self.assembler.seed(items, arrival):
            self.last_reading = time.monotonic()

    @property
    def waiting(self) -> bool:
        """Whether `idle` has anything to wait for."""
        return self.assembler.waiting or any(clock.holding for clock in self._clocks.values())

    def idle(self, now: float) -> bool:
        """Let time pass until `now`, by the monotonic clock. True if that gave readings or samples."""
        rows = [row for clock in self._clocks.values() for row in clock.overdue(time.time())]
        self._take_rows(rows, held=True)
        samples = self.assembler.idle(now - self.last_reading)
        self.consume(samples)
        return bool(samples or rows)

    def forget_senders(self, newest: float | None = None) -> None:
        """Judge units and clocks afresh. `newest` is the time that the samples so far have reached."""
        self.units, self.clock_warning = {}, ""
        self._clocks = {0: self._new_sender(newest or -inf)} if self.assembler.in_turn else {}

    def consume(self, samples: list[Sample]) -> None:
        """Take the samples that are complete, oldest first."""
        raise NotImplementedError

    def note_unusable(self, channel: int, text: str) -> None:
        """A reading of this channel counts as missing, because it is what `text` says."""

    def note_partial(self, reader: Reader, payload: bytes, empty: bool) -> None:
        """A payload lacked some of the channels that `reader` looks for, or if `empty`, all."""

    def note_leap(self) -> None:
        """The step in time from the last sample to the next is a clock's doing, and no gap."""

    def note_new_clock(self) -> None:
        """From now on samples are timed by another clock, so their rate so far means nothing."""

    def _new_sender(self, newest: float = -inf) -> Clock:
        return Clock(self.feed.period, self.feed.has_all_in_each_message, newest)

    def _checked(self, readings: dict[int, float]) -> dict[int, float]:
        """A number in another unit is on another scale, so it counts as missing."""
        for channel, reading in readings.items():
            if type(reading) is not Annotated:
                continue
            readings[channel] = float(reading)
            if not reading.unit:
                self.note_unusable(channel, reading.text)
            elif reading.unit != (unit := self.units.setdefault(channel, reading.unit)):
                readings[channel] = nan
                text = f"{reading.text}, though its unit was {unit}"
                self.note_unusable(channel, text)
                self._notices.count(
                    "bad_readings",
                    f'{self.name}: "{self.feed.channels[channel]}" is {text}, so it counts as missing. '
                    "If the new unit is to stay, reset the stream, and give the channel any scale it needs.",
                )
        return readings

    def _assemble(self, readings: Readings, moment: float, stamped: bool) -> bool:
        """False if the readings were dropped as a repeat."""
        assembler, self.last_reading = self.assembler, time.monotonic()
        repeats = assembler.repeats
        if isinstance(readings, tuple):
            self.consume(assembler.add_row(readings, moment, stamped))
        else:
            self.consume(assembler.add_message(readings.items(), moment, stamped))
        return assembler.repeats == repeats

    def _take_in_doubt(self, clock: Clock, row: Row, arrival: float, field: str) -> None:
        readings, stamp = row
        if old := clock.is_old(stamp):
            if isinstance(readings, tuple) and self.assembler.knows(readings, stamp):
                self.assembler.repeats += 1
                self._note_repeat(field)
                return
            self._note_old(field, first=not clock.holding)
        rows = clock.admit(readings, stamp, arrival)
        self._review_clocks(field)
        if clock.leapt:
            self.note_leap()
        if not (rows or old):
            self.assembler.repeats += 1
        elif self.clock_warning:  # readings meet only if all are timed alike, so one bad clock counts for all
            for readings, _ in rows:
                self._assemble(readings, arrival, False)
        elif not self._take_rows(rows, held=old):
            self._note_repeat(field)

    def _take_rows(self, rows: list[Row], held: bool) -> bool:
        if rows and held:
            self._notices.say(
                "clocks", f"{self.name}: its clock was set back. The rows since then are taken."
            )
        taken = [self._assemble(row, stamp, type(stamp) is not BatchStamp) for row, stamp in rows]
        return all(taken)

    def _review_clocks(self, field: str) -> None:
        fault = next((clock.fault for clock in self._clocks.values() if clock.fault), None)
        if bool(fault) != bool(self.clock_warning):
            self.consume(self.assembler.flush())
            self.note_leap()
            self.note_new_clock()
            self.clock_warning = ""
            if fault:
                self.clock_warning = (
                    f'The time in "{field}" {_FAULTS[fault]}, so the arrival is used. '
                    "Mend the sensor's clock, or set time_field = false."
                )

    def _note_old(self, field: str, first: bool) -> None:
        self._notices.counters["old_rows"] += 1
        self.hindrance = self.hindrance or f'their "{field}" is far older than the newest so far'
        if first:
            self._notices.say(
                "old_rows",
                f'warning: {self.name}: rows whose "{field}" is far older than the newest are left out, as '
                "back-filled, unless its clock proves to be set back.",
            )

    def _note_repeat(self, field: str) -> None:
        self._repeats = self._repeats + 1 if self._repeated == self.assembler.latest else 1
        self._repeated = self.assembler.latest
        if self._repeats >= _MANY_REPEATS and not (self.hindrance or self.assembler.min_interval):
            self.hindrance = (
                f'they repeat earlier readings with the same "{field}". If that clock is stuck, set '
                "time_field = false"
            )
