"""Readings become samples by the service's own rule, with a period and holds that suit them."""

from array import array
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from designer.progress import stage
from designer.recordings.options import Request
from designer.recordings.recording import Indices, Notes, Recording, count, quote, quote_all
from designer.recordings.samples.holds import choose_period_and_holds
from designer.recordings.samples.rests import Rests, find_rests
from designer.recordings.times.spacing import (
    can_have_period,
    one_for_each_wake,
    period_of,
    say_wakes,
    with_seconds,
)
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError
from edge_runtime.ingest.assembly import GRACE, Assembler, Sample
from edge_runtime.times import describe_duration, rfc3339

_BLOCK = 20_000
_MAX_CELLS = 500_000_000


@dataclass(frozen=True)
class Readings:
    """Single readings of the channels called `names`, oldest first."""

    names: tuple[str, ...]
    channel: Indices  # each reading's place in `names`
    values: Array
    times: Array

    @classmethod
    def of_table(cls, names: tuple[str, ...], values: Array, times: Array) -> "Readings":
        """The cells of a wide table that are not empty."""
        row, channel = np.nonzero(np.isfinite(values))
        return cls(names, channel, values[row, channel], times[row])

    @property
    def size(self) -> int:
        """The number of channels."""
        return len(self.names)

    def by_channel(self) -> list[Indices]:
        """For each channel, the places of its readings."""
        return members(self.channel, self.size)


def members(codes: Indices, size: int) -> list[Indices]:
    """For each of `size` codes, the places in `codes` that have it."""
    order = np.argsort(codes.astype(np.uint16) if size <= 1 << 16 else codes, kind="stable")  # a radix sort
    return np.split(order, np.cumsum(np.bincount(codes, minlength=size))[:-1])


def from_readings(readings: Readings, request: Request, stated: float | None, notes: Notes) -> Recording:
    """The samples that `readings` make, as the `request` needs them. `notes` are told of holds.

    `stated` is the user's --period. The result's period is the readings' own, unless values are held.
    """
    if not len(readings.times):
        raise CusumError("no reading of the channels has a time. Check --time-column.")
    rests = _rests(readings)
    firsts = readings if rests else _first_of_each_wake(readings, request.period or stated)
    own, suitable = choose_period_and_holds(
        firsts.times,
        firsts.values,
        firsts.by_channel(),
        stated or (request.period if request.choose_hold else None),
        rests,
    )
    if firsts is not readings and not request.period:  # with an artifact's, the service's rule follows
        readings = firsts
        say_wakes(own, notes)
    hold = suitable if request.choose_hold else request.hold
    hold = hold if hold and any(hold) else None
    period = request.period or (own if request.choose_hold else stated)
    values, times = _assemble(readings, period, hold)
    if stated and (found := period_of(times)) and found < stated and not can_have_period(times, stated):
        notes.warn(
            f"every channel has a reading each {describe_duration(found)}, which completes a sample, in the "
            f"service too. So that is the period, and not the {describe_duration(stated)} of --period."
        )
        return from_readings(readings, request, None, notes)
    say_holds(readings.names, hold, suitable, notes)
    if rests and hold and request.choose_hold:
        warn_of_outages(readings.times, hold, notes)
    imposed = period and not request.choose_hold and np.diff(times).all()  # the samples then hide the pace
    shown = period if hold else own if imposed else stated or period_of(times)
    times = with_seconds(times, shown, notes)
    return Recording(readings.names, values, times, np.arange(len(times)) + 1, shown, hold, ())


def held_rows(table: Recording, times: Array, period: float, hold: tuple[float, ...]) -> Recording:
    """The samples that the service makes of a wide `table`, if each row is a message at one of `times`.

    A sample that is made of held values has the number of the row before it.
    """
    size = len(table.channels)
    _check_size(times, size, period, hold)
    assembler = Assembler(size, period, hold)
    values, moments, rows = array("d"), array("d"), array("q")

    def keep(samples: list[Sample], row: int) -> None:
        for moment, sample in samples:
            moments.append(moment)
            values.extend(sample)
            rows.append(row)

    before, stride = 0, _BLOCK * period
    waits = np.diff(times, prepend=times[0]).clip(max=max(hold) + stride)
    with stage("Assembling samples", len(times)) as advance:
        for place, (row, time, wait) in enumerate(zip(table.rows, map(float, times), waits, strict=True)):
            # Time passes bit by bit, as it does live. The assembler fills only so much of a wait at once.
            for strides in range(1, int(wait / stride)):
                keep(assembler.idle(strides * stride + GRACE), before)
            cells = enumerate(table.values[place].tolist())
            samples = assembler.add_message([cell for cell in cells if cell[1] == cell[1]], time, False)
            own = [samples.pop()] if samples and samples[-1][0] == time else []
            keep(samples, before)
            keep(own, row)
            before = row
            if place % _BLOCK == _BLOCK - 1:
                advance(_BLOCK)
    keep(assembler.flush(), before)
    return replace(
        table,
        values=np.frombuffer(values).reshape(-1, size),
        times=np.frombuffer(moments),
        rows=np.frombuffer(rows, np.int64),
        hold=hold,
    )


def say_holds(
    names: tuple[str, ...], hold: tuple[float, ...] | None, suitable: tuple[float, ...], notes: Notes
) -> None:
    """Tell `notes` of the `hold` of each channel or, if there is none, that one would be `suitable`."""
    if hold:
        held = [f"{quote(name)} {describe_duration(s)}" for name, s in zip(names, hold, strict=True) if s]
        notes.say(f"Some channels send on change or seldom. A reading stands for up to: {', '.join(held)}.")
    elif sparse := [name for name, seconds in zip(names, suitable, strict=True) if seconds]:
        notes.warn(
            f"readings of {quote_all(sparse)} come on change or seldom, and count as missing in between. "
            "An artifact that is fitted on such a recording holds them."
        )


def warn_of_outages(times: Array, hold: tuple[float, ...], notes: Notes) -> None:
    """Tell `notes` of waits among `times` that outlast a chosen `hold`, since they mislead `fit`."""
    if len(outages := np.flatnonzero(np.diff(times) > min(filter(None, hold)))):
        notes.warn(
            f"the recording has {count(len(outages), 'outage')}, first from {rfc3339(times[outages[0]])}. "
            "As in the service, the last reading is held into one, so it looks like a long run or "
            "rest. If you can, fit on a part without one: see --from and --until."
        )


def _rests(readings: Readings) -> list[Rests]:
    """Of each channel that comes seldom while it rests. Of readings under one stamp, the last stands."""
    found = []
    for places in readings.by_channel():
        last = places[np.diff(readings.times[places], append=np.inf) != 0]
        found.append(find_rests(readings.times[last], readings.values[last, None]))
    return [rests for rests in found if rests]


def _first_of_each_wake(readings: Readings, expected: float | None) -> Readings:
    """A device that sleeps repeats every channel. Channels that merely follow each other are no cluster."""
    keep = np.ones(len(readings.times), bool)
    for rows in readings.by_channel():
        if (first := one_for_each_wake(readings.times[rows], expected)) is None:
            return readings
        keep[rows] = first
    return replace(
        readings, channel=readings.channel[keep], values=readings.values[keep], times=readings.times[keep]
    )


def _assemble(
    readings: Readings, period: float | None, hold: tuple[float, ...] | None
) -> tuple[Array, Array]:
    """The samples' values and times."""
    _check_size(readings.times, readings.size, period, hold)
    assembler, order = Assembler(readings.size, period, hold), _in_rounds(readings)
    values, times = array("d"), array("d")

    def keep(samples: list[Sample]) -> None:
        times.extend([time for time, _ in samples])
        values.extend(chain.from_iterable(sample for _, sample in samples))

    with stage("Assembling samples", len(order)) as advance:
        for start in range(0, len(order), _BLOCK):
            rows = order[start : start + _BLOCK]
            columns = (part[rows].tolist() for part in (readings.channel, readings.values, readings.times))
            keep(list(chain.from_iterable(map(assembler.add, *columns))))
            advance(len(rows))
    keep(assembler.flush())
    return np.frombuffer(values).reshape(-1, readings.size), np.frombuffer(times)


def _in_rounds(readings: Readings) -> Indices:
    """Where a channel has several readings under one stamp, every channel's first goes before any second."""
    turn = np.zeros(len(readings.times), np.int64)
    for rows in readings.by_channel():
        places = np.arange(len(rows))
        starts = np.where(np.diff(readings.times[rows], prepend=np.nan) != 0, places, 0)
        turn[rows] = places - np.maximum.accumulate(starts)
    if not turn.any():
        return np.arange(len(turn))
    return np.lexsort((turn, np.cumsum(np.diff(readings.times, prepend=np.nan) != 0)))


def _check_size(times: Array, size: int, period: float | None, hold: tuple[float, ...] | None) -> None:
    if period and hold:
        filled = np.clip(np.diff(times), 0, max(hold)).sum() / period
        if filled * size > _MAX_CELLS:
            raise CusumError(
                f"a sample every {describe_duration(period)} would give over {_MAX_CELLS:,} values. "
                "Give a longer --period, or a shorter recording."
            )
