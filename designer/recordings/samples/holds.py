"""How often the channels of a long table report, and so which period and holds suit them."""

from dataclasses import dataclass

import numpy as np

from designer.recordings.recording import Indices
from designer.recordings.times.order import period_of
from edge_runtime.arrays import Array


@dataclass(frozen=True)
class _Habit:
    readings: int
    period: float | None
    longest_gap: float
    on_change: bool


def choose_pace(
    times: Array, values: Array, channels: list[Indices], period: float | None
) -> tuple[float | None, tuple[float, ...]]:
    """The period of the middling channel, unless given, and holds for the channels that report less often."""
    clock = _without_outages(times)
    habits = [_habit(clock[rows], values[rows], float(clock[-1])) for rows in channels]
    most = max(habit.readings for habit in habits)
    busy = [habit for habit in habits if habit.period and 20 * habit.readings >= most]
    steady = [habit for habit in busy if not habit.on_change]
    periods = sorted(habit.period or 0 for habit in steady or busy)
    period = period or (periods[(len(periods) - 1) // 2] if periods else None)
    return period, tuple(_hold(habit, period) if period else 0.0 for habit in habits)


def _without_outages(times: Array) -> Array:
    """A long silence of every channel says nothing of how long a value lasts, so it is cut out."""
    steps = np.diff(times, prepend=times[0])
    usual = np.percentile(steps[steps > 0], 99, method="lower") if (steps > 0).any() else 0.0
    return times - np.cumsum(np.where((steps > 50 * usual) | (steps < 0), steps - usual, 0))


def _habit(times: Array, values: Array, end: float) -> _Habit:
    new = np.diff(times, prepend=-np.inf) != 0
    times, values = times[new], values[new]
    gaps, period = np.diff(times), period_of(times)
    longest = float(max(gaps.max(initial=0), end - times[-1] if len(times) else 0))
    on_change = period is None or len(gaps) < 3 or _sends_on_change(gaps / period, np.abs(np.diff(values)))
    return _Habit(len(times), period, longest, on_change)


def _sends_on_change(gaps: Array, moves: Array) -> bool:
    """Such a channel is silent where it would repeat a value, but for a heartbeat. `gaps` are in periods."""
    if (moves == 0)[gaps <= np.median(gaps)].mean() >= 0.01:
        return False
    silences = np.count_nonzero(np.abs(gaps - 1) > 0.5)
    least_moves = np.count_nonzero(moves < 1.5 * moves[moves > 0].min(initial=np.inf))
    # A sensor that often moves by its least step must now and then not move at all.
    should_repeat = 6 <= least_moves <= 10 * silences and not (moves == 0).any()
    return bool(silences > len(gaps) / 10 or should_repeat)


def _hold(habit: _Habit, period: float) -> float:
    if habit.on_change and habit.longest_gap > period:
        return float(np.ceil(2 * habit.longest_gap / period) * period)
    return 2.5 * habit.period if habit.period and habit.period > 1.5 * period else 0.0
