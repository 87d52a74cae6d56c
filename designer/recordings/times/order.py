"""Time zones, the hour that comes twice, and the order of rows.

When daylight saving ends, an hour's stamps repeat. Only the order in which the rows were written tells its
two passes apart, so that order is looked at before anything is sorted.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.recording import Indices, Mask, Notes, count
from designer.recordings.times.stamps import Stamps
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError
from edge_runtime.times import rfc3339

_HOUR = 3600.0
_UNSET = 1e8  # seconds; times before 1973 come from a clock that was never set


def to_utc(stamps: Stamps, zone: str | None, series: Indices | None, notes: Notes) -> Array:
    """Epoch seconds from `stamps`, of which the local ones are in `zone`. `notes` hear of rows that are lost.

    `series` numbers the channel of each row of a long table, since each passes the repeated hour.
    """
    seconds, local = stamps.seconds, stamps.local & np.isfinite(stamps.seconds)
    if zone is None or not local.any():
        return seconds
    early, late = (_assume(seconds[local], zone, choice) for choice in ("earliest", "latest"))
    times, doubt = seconds.copy(), np.zeros(len(seconds))
    times[local], doubt[local] = early, late - early
    for members in _runs(seconds, series) if doubt.any() else ():
        twice = members[doubt[members] > 0]
        for night in np.unique(seconds[twice] // 86400):
            rows = twice[seconds[twice] // 86400 == night]
            times[rows] += doubt[rows] * _second_pass(seconds[rows], began_within=rows[0] == members[0])
    if lost := np.isnan(times[local]).sum():
        notes.warn(
            f"{count(lost, 'row')} left out: they lie in the hour that {zone} has twice, and their order "
            "does not show in which. Export the times in UTC to keep them."
        )
    return times


def _assume(wall: Array, zone: str, choice: str) -> Array:
    naive = pa.array(np.round(wall * 1e6).astype(np.int64), pa.timestamp("us"))
    try:
        return pc.assume_timezone(naive, zone, ambiguous=choice).cast(pa.int64()).to_numpy() / 1e6
    except pa.ArrowInvalid as error:
        detail = str(error).splitlines()[0].rpartition("': ")[2].partition(" is in a gap")[0]
        raise CusumError(
            f"the time {detail.removesuffix('.000000')} does not exist in {zone}, whose clocks skip it. "
            "Check --timezone; for a clock that ignores daylight saving, give one like Etc/GMT-1 (UTC+1)."
        ) from error


def _runs(times: Array, series: Indices | None) -> list[Indices]:
    """The rows that have a time, as they were written, oldest first: all together, or channel by channel."""
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known])
    by_time = min((steps < 0).sum(), (steps > 0).sum()) == 1
    if series is None or (by_time and _mixed(series)):
        runs = [known]
    else:
        grouped = known[np.argsort(series[known], kind="stable")]
        runs = np.split(grouped, np.flatnonzero(np.diff(series[grouped])) + 1)
    return [run[::-1] if _descends(times[run]) else run for run in runs if len(run)]


def _mixed(series: Indices) -> bool:
    return bool(np.count_nonzero(np.diff(series)) > series.max())


def _descends(times: Array) -> bool:
    steps = np.diff(times)
    return bool((steps < 0).sum() > (steps > 0).sum())


def _second_pass(wall: Array, began_within: bool) -> Array:
    """For the rows of a repeated hour: 0 in its first pass, 1 in its second, NaN if there is no telling."""
    steps = np.diff(wall)
    turns = np.flatnonzero(steps < 0) if (steps < 0).any() else np.flatnonzero(steps == 0)
    if len(turns) > 1:
        return np.full(len(wall), np.nan)
    return (
        (np.arange(len(wall)) > turns[0]).astype(float)
        if len(turns)
        else np.full(len(wall), 1.0 * began_within)
    )


def in_order(times: Array, series: Indices | None, has_zone: bool, notes: Notes) -> Indices:
    """The rows that have one of the `times`, oldest first. Rows with equal times keep their order.

    `series` is as for `to_utc`. Unless the times were placed by a zone (`has_zone`), an hour may come twice.
    """
    known = np.flatnonzero(np.isfinite(times))
    if (np.diff(times[known]) >= 0).all():
        return known
    times = _without_unset(times, known, notes)
    runs = _runs(times, series)
    key = times if has_zone else _unfolded(times, runs, notes)
    rows = np.concatenate(runs)
    rows = rows[np.argsort(key[rows], kind="stable")]
    if series is None and (np.diff(rows) < 0).any():
        notes.say(
            "The rows are not in time order in the file. They are sorted, and numbered from the oldest."
        )
    return rows


def _without_unset(times: Array, known: Indices, notes: Notes) -> Array:
    """A device that restarts says 1970 until its clock is set. Such rows sort with the row before them."""
    unset = times[known] < _UNSET
    if not unset.any() or np.median(times[known]) < 9 * _UNSET:
        return times
    notes.warn(
        f"the clock was not set in {count(unset.sum(), 'row')}, dated near 1970. They keep their place."
    )
    before = np.maximum.accumulate(np.where(unset, np.argmin(unset), np.arange(len(known))))
    key = times.copy()
    key[known] = times[known][before]
    return key


def _unfolded(times: Array, runs: list[Indices], notes: Notes) -> Array:
    """Times that go on rising where the clock was set back an hour, so that sorting keeps both apart."""
    folds = [(run, fold) for run in runs if (fold := _fold(times[run])) is not None]
    if not folds:
        return times
    turn = max(times[run[fold - 1]] for run, fold in folds)
    later: Mask = times > turn
    for run, fold in folds:
        later[run[fold:]] = True
    notes.warn(
        f"the clock goes back an hour after {rfc3339(turn)}, as when daylight saving ends. The rows keep "
        "their order. For true times, name the zone with --timezone, such as Europe/Berlin."
    )
    return times + _HOUR * later


def _fold(times: Array) -> int | None:
    """The first row after the clock was set back an hour, in a series that is otherwise in order."""
    steps = np.diff(times)
    back = np.flatnonzero(steps < 0)
    if len(back) != 1 or (steps > 0).sum() < 2:
        return None
    fold, usual = int(back[0]) + 1, float(np.median(steps[steps > 0]))
    by_an_hour = 0 <= steps[fold - 1] + _HOUR <= min(5 * usual + 60, _HOUR / 2)
    overlaps = times[0] <= times[-1]  # two pieces joined in the wrong order do not
    late_row = fold < len(steps) and steps[fold] >= _HOUR
    return fold if by_an_hour and overlaps and not late_row else None
