"""How often the channels of a long table report, and so which period and holds suit them.

A hold is the time for which a channel's last reading stands in for the next. A channel needs one if it
reports less often than the period, or only when its value changes.
"""

from dataclasses import dataclass

import numpy as np

from designer.recordings.recording import Indices
from designer.recordings.times.spacing import period_of
from edge_runtime.arrays import Array


@dataclass(frozen=True)
class _Reporting:
    readings: int
    period: float | None
    longest_gap: float
    on_change: bool


def choose_period_and_holds(
    times: Array, values: Array, channels: list[Indices], period: float | None
) -> tuple[float | None, tuple[float, ...]]:
    """The period of the middling channel, and each channel's hold in seconds.

    Args:
        times: Of all readings, oldest first.
        values: Those readings.
        channels: For each channel, the places of its readings.
        period: The period, if it is settled already.
    """
    clock = _without_outages(times)
    reports = [_reporting(clock[rows], values[rows], float(clock[-1])) for rows in channels]
    most = max(channel.readings for channel in reports)
    busy = [channel for channel in reports if channel.period and 20 * channel.readings >= most]
    steady = [channel for channel in busy if not channel.on_change]
    periods = sorted(channel.period or 0 for channel in steady or busy)
    period = period or (periods[(len(periods) - 1) // 2] if periods else None)
    return period, tuple(_hold(channel, period) if period else 0.0 for channel in reports)


def _without_outages(times: Array) -> Array:
    """A long silence of every channel says nothing of how long a value lasts, so it is cut out."""
    steps = np.diff(times, prepend=times[0])
    usual = np.percentile(steps[steps > 0], 99, method="lower") if (steps > 0).any() else 0.0
    return times - np.cumsum(np.where((steps > 50 * usual) | (steps < 0), steps - usual, 0))


def _reporting(times: Array, values: Array, end: float) -> _Reporting:
    new = np.diff(times, prepend=-np.inf) != 0
    times, values = times[new], values[new]
    gaps, period = np.diff(times), period_of(times)
    longest = float(max(gaps.max(initial=0), end - times[-1] if len(times) else 0))
    on_change = period is None or len(gaps) < 3 or _sends_on_change(gaps / period, np.abs(np.diff(values)))
    return _Reporting(len(times), period, longest, on_change)


def _sends_on_change(gaps: Array, moves: Array) -> bool:
    """Such a channel is silent where it would repeat a value, but for a heartbeat. `gaps` are in periods."""
    if (moves == 0)[gaps <= np.median(gaps)].mean() >= 0.01:
        return False
    silences = np.count_nonzero(np.abs(gaps - 1) > 0.5)
    least_moves = np.count_nonzero(moves < 1.5 * moves[moves > 0].min(initial=np.inf))
    # A sensor that often moves by its least step must now and then not move at all.
    should_repeat = 6 <= least_moves <= 10 * silences and not (moves == 0).any()
    return bool(silences > len(gaps) / 10 or should_repeat)


def _hold(channel: _Reporting, period: float) -> float:
    if channel.on_change and channel.longest_gap > period:
        return float(np.ceil(2 * channel.longest_gap / period) * period)
    return 2.5 * channel.period if channel.period and channel.period > 1.5 * period else 0.0
