"""The time of day within a stamp: its many spellings, intervals, and clocks that do not say a.m. or p.m.

The patterns here are run by Python on single cells and by Arrow on whole columns, so they suit both.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.numbers import sample
from edge_runtime.arrays import Array

DAY = 86400.0
CLOCK = r"^(?P<before>.*?)(?P<h>\d?\d):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+|:\d{3})?))?(?P<after>.*)$"

_DATE = r"^(\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|\d{8})"
_WITHOUT_COLONS = (
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"[T _](\d?\d)[-.](\d\d)[-.](\d\d(?:[.,]\d+)?)$", r" \1:\2:\3"),
    (_DATE + r"[T _]+(\d\d)(\d\d)(\d\d)(Z?)$", r"\1 \2:\3:\4\5"),
    (_DATE + r"[T _]+(\d?\d)[.hH]?(\d\d)(Z?)$", r"\1 \2:\3\4"),
    (_DATE + r"[T _]+(\d?\d) ?[hH]?( ?[AaPp][Mm]|Z|)$", r"\1 \2:00\3"),
    (r"^(\d{8})(\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"^(\d{8})(\d\d)$", r"\1 \2:00"),
)
_TIME = r"\d?\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_UNTIL = r"\s*(?:-|–|—|~|/|\.\.|to|bis|à)\s*"
_ZONE = r"(?:Z|[-+]\d\d:?\d\d)?"
_TO_STAMP = rf"^(.*?{_TIME}{_ZONE}){_UNTIL}\d{{1,4}}[-/.]\w+[-/.]\d+[ T]{_TIME}{_ZONE}(.*)$"
_TO_CLOCK = rf"^(.*?{_TIME}){_UNTIL}{_TIME}(.*)$"
_TO_HOUR = _DATE + r"([T _]+\d?\d) ?- ?\d?\d ?[hH]?$"
_LIKE_A_ZONE = re.compile(r"(\d?\d):(\d\d)[\d:.,]* ?-(0\d|1[0-2]):(00|30)(?![:\d])")


def cell_with_clock(cell: str) -> str:
    """`cell` with colons in its time of day, and without the end if it is an interval between two dates.

    >>> cell_with_clock("06/01/26 07"), cell_with_clock("20260301T100000")
    ('06/01/26 07:00', '20260301 10:00:00')
    """
    for pattern, replacement in ((_TO_HOUR, r"\1\2"), *_WITHOUT_COLONS):
        cell = cell if ":" in cell else re.sub(pattern, replacement, cell)
    return re.sub(_TO_STAMP, r"\1\2", cell)


def with_clock(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Every cell of `column` with a time of day in the usual form. Spreadsheets leave midnight out."""
    for pattern, replacement in (*_WITHOUT_COLONS, (r"(\d)$", r"\1 00:00")):
        has_clock = pc.match_substring(column, ":")
        if pc.all(has_clock).as_py():
            break
        column = pc.if_else(has_clock, column, pc.replace_substring_regex(column, pattern, replacement))
    return column


def interval_starts(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The starts, if the cells of `column` are intervals such as 09:00-09:15; else None."""
    cells = [cell for cell in sample(column[:20]) + sample(column) if len(cell) < 100]
    for pattern in (_TO_STAMP, _TO_CLOCK):
        found = [cell for cell in cells if re.match(pattern, cell)]
        if 2 * len(found) > len(cells) and (pattern is _TO_STAMP or not _end_in_zones(found)):
            return pc.replace_substring_regex(column, pattern, r"\1\2")
    if len({cell[-2:] for cell in cells if re.match(_TO_HOUR, cell)}) > 2:  # a zone has two offsets at most
        return pc.replace_substring_regex(column, _TO_HOUR, r"\1\2")
    return None


def _end_in_zones(cells: list[str]) -> bool:
    """09:00-05:00 may be a time in New York. But a zone stays, while an interval's end runs on."""
    found = [match for cell in cells if (match := _LIKE_A_ZONE.search(cell))]
    if len(found) < len(cells):
        return False
    starts = [60 * int(match[1]) + int(match[2]) for match in found]
    ends = [60 * int(match[3]) + int(match[4]) for match in found]
    lengths = {(end - start) % 1440 for start, end in zip(starts, ends, strict=True)}
    return len(set(ends)) == 1 or len(lengths) > 1


def seconds_of_day(parts: pa.ChunkedArray, halves: np.ndarray, elapsed: bool) -> Array:
    """Seconds since midnight, NaN for a time that no clock shows.

    Args:
        parts: The groups of CLOCK in each cell.
        halves: For each cell 1 for a.m., 2 for p.m., or 0.
        elapsed: Whether there is no date, so that the hours may pass 24.
    """

    def number(name: str) -> Array:
        digits = pc.utf8_lpad(pc.struct_field(parts, name), 1, "0")
        for mark in ",:" if name == "s" else "":
            digits = pc.replace_substring(digits, mark, ".")
        return digits.cast(pa.float64()).to_numpy()

    hours, minutes, seconds = number("h"), number("m"), number("s")
    valid = (elapsed | (hours <= 24)) & (minutes < 60) & (seconds < 61)
    hours = np.where(halves > 0, hours % 12 + 12 * (halves == 2), hours)
    return np.where(valid, hours * 3600 + minutes * 60 + seconds, np.nan)


def past_midnights(clock: Array) -> Array:
    """Times of day without dates, counted on through each midnight."""
    known = np.isfinite(clock)
    if not (clock[known] > DAY).any():
        clock[known] = np.unwrap(clock[known], period=DAY)
    return clock + DAY * np.ceil(-np.nanmin(clock, initial=0) / DAY)


def with_afternoons(seconds: Array) -> Array | None:
    """The true times, if `seconds` come from a 12-hour clock that omits a.m. and p.m.; else None.

    Such a clock shows 1:00 to 12:59 only, and goes from 12:59 to 1:00 on one date. Counted on from its first
    row, in the morning or else in the afternoon, it must reach each row's own date.
    """
    if (seconds[:: len(seconds) // 1000 + 1] % DAY >= 13 * 3600).any():  # a quick look settles most
        return None
    known = np.isfinite(seconds)
    days, clock = np.divmod(seconds[known], DAY)
    if not len(clock) or clock.min() < 3600 or clock.max() >= 13 * 3600:
        return None
    if not ((np.diff(days) == 0) & (np.diff(clock) < -10 * 3600)).any():
        return None
    steps = np.diff(clock, prepend=0) % (DAY / 2)
    if np.median(steps) > 3600:  # newest first, or too sparse to count on
        return None
    for half in (0, DAY / 2):
        counted = days[0] * DAY + half + steps.cumsum()
        if (counted // DAY == days).all():
            result = seconds.copy()
            result[known] = counted.round(6)
            return result
    return None
