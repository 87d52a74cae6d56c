"""How often the channels of a table report, and so which period and holds suit them.

A hold is the time for which a channel's last reading stands in for the next. A channel needs one if it
reports less often than the period, only when its value changes, or seldom while its machine rests.
"""

from dataclasses import dataclass

import numpy as np

from designer.recordings.recording import Indices
from designer.recordings.samples.rests import Rests
from designer.recordings.times.spacing import period_of
from edge_runtime.arrays import Array
from edge_runtime.signals.gaps import GAP

# A hold lasts this many of the longest silences. A rest is too long at up to about three times the longest
# in the recording, and the detector can only see that while the reading still stands.
_SILENCES_HELD = 4


@dataclass(frozen=True)
class _Reporting:
    readings: int
    period: float | None
    longest_gap: float
    on_change: bool


def choose_period_and_holds(
    times: Array, values: Array, channels: list[Indices], period: float | None, rests: list[Rests]
) -> tuple[float | None, tuple[float, ...]]:
    """The period of the middling channel, and each channel's hold in seconds.

    Args:
        times: Of all readings, oldest first.
        values: Those readings.
        channels: For each channel, the places of its readings.
        period: The period, if it is settled already.
        rests: Of those channels that come seldom while they rest.
    """
    clock = _without_outages(times, max((each.longest_silence for each in rests), default=None))
    reports = [_reporting(clock[rows], values[rows], float(clock[-1]), rests) for rows in channels]
    most = max(channel.readings for channel in reports)
    busy = [channel for channel in reports if channel.period and 20 * channel.readings >= most]
    steady = [channel for channel in busy if not channel.on_change]
    periods = sorted(channel.period or 0 for channel in steady or busy)
    period = period or (periods[(len(periods) - 1) // 2] if periods else None)
    return period, tuple(_hold(channel, period) if period else 0.0 for channel in reports)


def hold_through(silence: float, period: float) -> float:
    """The hold of a channel whose longest `silence` lasts so many seconds, in whole periods."""
    return float(np.ceil(_SILENCES_HELD * silence / period) * period)


def _without_outages(times: Array, longest_rest: float | None) -> Array:
    """A long silence of every channel says nothing of how long a value lasts, unless it is a rest."""
    steps = np.diff(times, prepend=times[0])
    usual = np.percentile(steps[steps > 0], 99, method="lower") if (steps > 0).any() else 0.0
    longest = longest_rest or 50 * usual
    return times - np.cumsum(np.where((steps > longest) | (steps < 0), steps - min(usual, longest), 0))


def _reporting(times: Array, values: Array, end: float, rests: list[Rests]) -> _Reporting:
    new = np.diff(times, prepend=-np.inf) != 0
    times, values = times[new], values[new]
    gaps, period = np.diff(times), period_of(times)
    longest = float(max(gaps.max(initial=0), end - times[-1] if len(times) else 0))
    if shared := next((each for each in rests if _shares_pace(gaps, each)), None):
        return _Reporting(len(times), shared.period, longest, on_change=True)
    on_change = period is None or len(gaps) < 3 or _sends_on_change(gaps / period, np.abs(np.diff(values)))
    return _Reporting(len(times), period, longest, on_change)


def _shares_pace(gaps: Array, rests: Rests) -> bool:
    """Whether a channel is as brisk in the runs, and as quiet in the rests, as the one that shows them.

    A temperature has no level of rest, but falls silent with the power if one device sends both.
    """
    brisk = gaps <= GAP * rests.period
    return bool(brisk.sum() >= rests.brisk_steps / 2 and gaps[~brisk].sum() >= rests.total_silence / 2)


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
        return hold_through(channel.longest_gap, period)
    return 2.5 * channel.period if channel.period and channel.period > 1.5 * period else 0.0
