"""A stream's period, found from its time stamps. `record` and the reader of recordings share this rule.

The period is the usual step between two stamps. A device that sleeps is the exception: it wakes, sends a
cluster of messages within moments, and sleeps again. Those messages repeat one measurement, so the period
is that of the wakes, and **a wake is one sample: its first**. `first_of_wakes` picks those rows of a
recording, and `Wakes` does the same with live messages, so that both give the Monitor equal steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array

WAKE = 0.1  # the share of a period within which a cluster is over
LARGEST_CLUSTER = 32  # messages; a longer run is a stretch of samples in its own right

_FEWEST_SLEEPS = 3
_CLUSTERED = 0.2  # the least share of wakes that have several messages
_CONTRAST = 4.0  # the shortest sleep is this many times the longest step within a cluster, or more
_ROUND_PERIODS = [*(m * 10.0**p for p in range(-6, 2) for m in (1, 2, 2.5, 5)), 3, 4, 6, 15, 30]
_ROUND_PERIODS += [60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 360, 720, 1440)]


@dataclass(frozen=True)
class Period:
    """The usual time between samples in `seconds`. If `clustered`, it is the time between wakes."""

    seconds: float
    clustered: bool = False


def find_period(times: Array) -> Period | None:
    """The period of `times` (epoch seconds, oldest first), or None if they never advance.

    It is a round number where jitter allows. Gaps and outages do not sway it.

    >>> find_period(np.array([0, 10.1, 19.9, 30, 500, 510]))
    Period(seconds=10.0, clustered=False)
    >>> find_period(np.add.outer(300 * np.arange(10), [0, 0.4, 0.8, 1.2]).ravel())
    Period(seconds=300.0, clustered=True)
    """
    steps = np.diff(times)
    moves = steps[steps > 0]
    if not len(moves):
        return None
    if between_wakes := _between_wakes(times):
        return Period(_rounded(between_wakes), clustered=True)
    if len(moves) >= 0.8 * len(steps):
        return Period(_rounded(_usual(moves)))
    # The stamps are coarser than the period, as when the seconds are left out, so samples share them.
    per_stamp = np.diff(np.flatnonzero(steps > 0))
    sharing = float(per_stamp.mean()) if len(per_stamp) else len(times) / 2
    return Period(_rounded(float(np.median(moves)) / sharing))


def first_of_wakes(times: Array, period: float) -> NDArray[np.bool_]:
    """Which of the `times` of a clustered stream are samples, given its `period` in seconds.

    >>> first_of_wakes(np.array([0, 0.4, 0.8, 300, 300.4]), 300).tolist()
    [True, False, False, True, False]
    """
    steps = np.diff(times, prepend=np.nan)
    return ~((steps >= 0) & (steps < WAKE * period))


class Wakes:
    """`first_of_wakes` for a live stream with this `period`, which must first show that it is clustered.

    An artifact does not say whether its recording was, and a backlog or a batch also comes in a rush. So
    nothing is dropped until two clusters in a row have each been followed by a sleep of about a period.

    >>> wakes = Wakes(300)
    >>> [time for time in (0, 1, 300, 301, 600, 601, 900, 901) if not wakes.is_same_wake(time)]
    [0, 1, 300, 301, 600, 900]
    """

    __slots__ = ("_awake", "_clusters", "_period", "_size", "_start")

    def __init__(self, period: float) -> None:
        self._period, self._awake = period, WAKE * period
        self._start, self._size, self._clusters = -math.inf, 1, 0

    def is_same_wake(self, time: float) -> bool:
        """Whether the sample at `time` only repeats the first of its wake."""
        step = time - self._start
        if 0 <= step < self._awake:
            self._size += 1
            return self._clusters >= 2 and self._size <= LARGEST_CLUSTER
        if 1 < self._size <= LARGEST_CLUSTER and step >= self._period / 2:
            self._clusters = min(self._clusters + (step <= 2 * self._period), 4)
        elif self._clusters:  # one lone message may be a cluster whose rest was lost
            self._clusters -= 1
        self._start, self._size = time, 1
        return False


def _between_wakes(times: Array) -> float | None:
    """The time from wake to wake, if the stamps come in brief clusters at regular times."""
    steps = np.diff(times)
    moves = np.sort(steps[steps > 0])
    # Sorted by length, the steps within clusters end where the next one is suddenly far longer. Outages
    # make such a leap too, but they are few, and leaps within clusters fail the tests below.
    sleeps = np.arange(len(moves) - 1, 0, -1)
    common = (sleeps >= max(_FEWEST_SLEEPS, len(steps) // LARGEST_CLUSTER)) & (sleeps <= 0.8 * len(steps))
    for leap in np.flatnonzero(common & (moves[1:] >= _CONTRAST * moves[:-1]))[::-1]:
        last = np.flatnonzero(steps > moves[leap])  # the last message of each wake
        starts = times[last + 1]
        between, awake = np.diff(starts), times[last[1:]] - starts[:-1]
        usual = _usual(between)
        regular = np.mean(np.abs(between - usual) < usual / 4) >= 0.6
        # A machine that reports slowly at rest has regular lone messages too, with a run now and then. So
        # clusters must be common, and it is they that must be brief.
        repeats = np.diff(last) - 1  # the messages of each wake after its first
        if regular and np.mean(repeats > 0) >= _CLUSTERED and np.median(awake.repeat(repeats)) < WAKE * usual:
            return usual
    return None


def _usual(steps: Array) -> float:
    """The mean of the steps near the median: the median resists gaps, and the mean averages jitter out."""
    median = float(np.median(steps))
    near = steps[np.abs(steps - median) < median / 2]
    return float(near.mean()) if len(near) else median


def _rounded(seconds: float) -> float:
    nearest = min(_ROUND_PERIODS, key=lambda period: abs(math.log(period / seconds)))
    return float(f"{nearest:.6g}" if abs(nearest / seconds - 1) < 0.02 else f"{seconds:.3g}")
