"""Telling a sender that is silent or slow while its machine rests from one that has outages.

Both leave long waits between rows. A rest's waits go with the value: they come at one level of a channel,
again and again, while the rows of a run follow each other closely. An outage, a night that was left out or a
lost row comes at whatever value the channel has.
"""

from dataclasses import dataclass

import numpy as np

from designer.recordings.recording import Mask
from designer.recordings.times.spacing import alike, period_of
from edge_runtime.arrays import Array
from edge_runtime.signals.gaps import GAP

_FEWEST_RESTS = 4  # fewer may be outages that began at one level by chance
_MOST = 2 / 3  # the share from which something is the rule, and the remainder an exception
_CONTRAST = 3  # a wait is at least so many times as likely at rest as in a run
_ABRUPT = 3  # a stop moves the value by this many of its usual moves in a run, or more
_OUTAGE = 10  # without a heartbeat, a wait this many times the third longest is an outage


@dataclass(frozen=True)
class Rests:
    """How a sender's pace follows its machine. Times are in seconds."""

    channel: int  # the column that shows it
    level: float  # that channel's usual reading at rest
    period: float  # between the rows of a run
    longest_silence: float  # at rest, not counting outages
    total_silence: float  # likewise
    brisk_steps: int  # how many steps between rows are no wait


def find_rests(times: Array, values: Array, stated: float | None = None) -> Rests | None:
    """The rests in rows with these `times` and `values` (a column per channel), if they come seldom at rest.

    If a period is `stated`, by the user or an artifact, only runs at that period count.

    >>> times = np.add.outer(1840 * np.arange(5), [0, 10, 20, 30, 40, 640, 1240]).ravel()
    >>> rests = find_rests(times, np.tile([80, 82, 81, 79, 0, 0, 0], 5)[:, None])
    >>> rests.level, rests.period, rests.longest_silence
    (0.0, 10.0, 600.0)
    >>> find_rests(times, np.tile([80, 82, 81, 79, 80, 82, 81], 5)[:, None]) is None
    True
    """
    steps = np.diff(times)
    for step in _steps_of_a_run(steps):
        waits = steps > GAP * step
        if np.count_nonzero(waits[1:] & ~waits[:-1]) < _FEWEST_RESTS - 1:
            continue
        period = period_of(np.cumsum(steps[~waits & (steps >= 0)]))
        if not period or (stated and not alike(period, stated)):
            continue
        # Where rows share a stamp, each new stamp would pass for a silence. Only the seconds that a
        # spreadsheet dropped can be put back.
        if period < step / 1.5 and (times % 60).any():
            continue
        for channel, column in enumerate(values.T):
            for level in dict.fromkeys(_levels(column, steps, waits)):
                if (resting := _at_rest(column, level, waits)) is None:
                    continue
                silences, brisk = _silences(steps, waits, resting), int(np.count_nonzero(~waits))
                return Rests(channel, level, period, float(silences.max()), float(silences.sum()), brisk)
    return None


def _steps_of_a_run(steps: Array) -> list[float]:
    """What the step within a run may be: an unusually short one if many rows are at rest, else the median."""
    moves = steps[steps > 0]
    if not len(moves):
        return []
    median, upper_quartile = np.percentile(moves, [50, 75], method="lower")
    short = moves[moves < upper_quartile / 2]
    guesses = [np.median(short), median] if len(short) else [median]
    # A guess may come from a few early rows. The median of all that it takes for a run's steps is surer.
    return [float(np.median(moves[moves <= GAP * guess])) for guess in guesses]


def _levels(column: Array, steps: Array, waits: Mask) -> list[float]:
    """What the level of rest may be: where most `waits` begin, or where the longest do.

    The two differ if a sender that sends on change also skips the equal readings of a run.
    """
    places = np.flatnonzero(waits & np.isfinite(column[:-1]))
    if len(places) < _FEWEST_RESTS:
        return []
    longest = places[np.argsort(steps[places])[-_FEWEST_RESTS - 1 :]]
    return [float(np.percentile(column[some], 50, method="lower")) for some in (places, longest)]


def _at_rest(column: Array, level: float, waits: Mask) -> Mask | None:
    """Which readings are at this `level`, if the `waits` after them go with it; else None."""
    distance = np.abs(column - level)
    if not (brisk := ~waits & np.isfinite(column[:-1])).any():
        return None
    halfway = np.median(distance[:-1][brisk]) / 2  # to the usual reading of a run
    if not len(scatter := distance[:-1][waits & (distance[:-1] < halfway)]):
        return None
    # Only as far from the level as readings at rest scatter, since a run at low load is no rest.
    resting = distance <= min(2 * np.percentile(scatter, 95), halfway)
    running = np.isfinite(column) & ~resting
    stops, within_runs = running[:-1] & resting[1:], running[:-1] & running[1:]
    silences = waits & resting[:-1]
    rests = len(np.unique(np.cumsum(stops)[silences]))  # the stops that a wait follows
    if rests < max(_FEWEST_RESTS, np.count_nonzero(stops) / 2):
        return None
    waiting = waits[resting[:-1]].mean()
    if np.count_nonzero(within_runs) < rests or waiting < _CONTRAST * waits[within_runs].mean():
        return None
    # A slow sender shows that it is alive: within a rest, one wait follows another.
    slow = np.count_nonzero(silences[1:] & silences[:-1]) >= np.count_nonzero(silences) / 3
    # A silent one stops as soon as the machine does. A value that only drifts to the same place each
    # evening, such as sunshine or a daily counter, is no sign of a rest.
    moves = np.abs(np.diff(column))
    abrupt = np.median(moves[stops]) > _ABRUPT * np.median(moves[within_runs])
    return resting if slow or (abrupt and waiting >= _MOST) else None


def _silences(steps: Array, waits: Mask, resting: Mask) -> Array:
    """The waits but for outages, which begin in a run, skip heartbeats, or are far longer than the others."""
    silences, beats = steps[waits & resting[:-1]], steps[waits & resting[:-1] & resting[1:]]
    limit = _OUTAGE * np.sort(silences)[-3]
    if len(beats) >= _FEWEST_RESTS:
        beat = float(np.median(beats))
        if np.mean(np.abs(beats - beat) < beat / 4) >= _MOST:
            limit = GAP * beat
    return silences[silences <= limit]
