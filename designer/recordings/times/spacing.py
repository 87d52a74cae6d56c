"""The time between samples: as the stamps show it, and whether the user's --period can be true of them."""

import numpy as np

from designer.recordings.options import TIME_UNITS
from designer.recordings.recording import Mask, Notes
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError
from edge_runtime.ingest.period import WAKE, Wakes, find_period, first_of_wakes
from edge_runtime.times import describe_duration

_ALIKE = 1.25  # periods within this ratio pass for one


def period_of(times: Array) -> float | None:
    """The usual time between `times`, by the rule that `record` has too; None if they never advance."""
    found = find_period(times)
    return found.seconds if found else None


def alike(first: float, second: float) -> bool:
    """Whether two periods differ by no more than a poor clock explains."""
    return 1 / _ALIKE < first / second < _ALIKE


def can_have_period(times: Array, period: float) -> bool:
    """Whether rows at these `times` may be called one every `period`.

    Rows that keep a pace have that period alone. For irregular ones, anything among their steps will do.
    """
    own = period_of(times)
    if own is None or alike(own, period):
        return True
    steps = np.diff(times)
    if np.mean(steps == 0) > 0.2:  # coarse stamps: rows lie somewhere within their minute or day
        sizes = np.diff(np.flatnonzero(steps > 0))
        return len(sizes) < 2 or 0.5 < period / own < 2
    low, high = np.percentile(steps[steps > 0], [20, 80])
    return bool(low / _ALIKE < period < max(high, own) * _ALIKE)


def check_period(times: Array, period: float, unit_assumed: bool) -> None:
    """Refuse a --period that would only relabel rows at these `times`, whose unit may have been assumed."""
    if not can_have_period(times, period):
        own = describe_duration(period_of(times) or 0)
        wrong = "name their unit with --time-format" if unit_assumed else "add --time-column none"
        raise CusumError(
            f"the rows are {own} apart, but --period says {describe_duration(period)}. Rows are neither "
            "averaged nor filled in, since the device takes each message as a sample. Leave --period out, or "
            "record at the rate at which the device will get readings. "
            f"If the file's times are wrong, {wrong}."
        )


def rescaled(counts: Array, period: float, notes: Notes) -> Array:
    """Times from `counts` without a unit, if the user's `period` shows that they count rows, or minutes."""
    own = period_of(np.unique(counts[np.isfinite(counts)]))
    if own is None or alike(own, period):
        return counts
    size = next((size for size in TIME_UNITS.values() if abs(own * size / period - 1) < 0.05), None)
    if size is None and own != 1:
        return counts
    notes.say(f"By --period, one count of the time is {describe_duration(size or period)}.")
    return np.round(counts * (size or period), 6)


def one_for_each_wake(times: Array, stated: float | None) -> Mask | None:
    """Which rows are the first of a wake, if their `times` come in clusters; else None.

    If the user has `stated` the period, and it is that within a cluster, there are no wakes.
    """
    found = find_period(times)
    if found is None or not found.clustered:
        return None
    first = first_of_wakes(times, stated or found.seconds)
    return first if np.count_nonzero(first) <= 0.9 * len(times) else None


def kept_by_the_service(times: Array, period: float) -> Mask:
    """Which of the samples at `times` the service would pass to a fitted artifact with this `period`."""
    steps = np.diff(times)
    if not ((steps < WAKE * period).any() and (steps >= period / 2).any()):  # spares the loop
        return np.ones(len(times), bool)
    return ~np.fromiter(map(Wakes(period).is_same_wake, times.tolist()), bool, len(times))


def say_wakes(period: float | None, notes: Notes) -> None:
    """Tell `notes` that rows were left out, since a device wakes once in each `period`."""
    every = describe_duration(period or 0)
    notes.say(
        f"The rows come in clusters, as from a device that sleeps and wakes every {every}. "
        "That is the period: as in the service, the first row of each wake is its sample."
    )


def with_seconds(times: Array, period: float | None, notes: Notes) -> Array:
    """`times` that are whole minutes, spread over each minute if the `period` is shorter.

    Spreadsheets save times without their seconds, and each new minute would then pass for a gap.
    """
    if not period or period > 45 or (times % 60).any() or times[0] == times[-1]:
        return times
    starts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    sizes = np.diff(starts, append=len(times))
    steps = np.minimum(period, 60 / sizes)
    late = np.where(np.diff(times[starts], prepend=np.nan) == 60, 0, 60 - sizes * steps)  # after a break
    notes.say("The times have no seconds, so the samples of each minute are spread over it.")
    turns = np.arange(len(times)) - starts.repeat(sizes)
    return times + (late.repeat(sizes) + turns * steps.repeat(sizes)).round(3)
