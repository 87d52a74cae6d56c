"""A time that is a number: a count since 1970, a spreadsheet's day zero or the start, or a date's digits."""

import re

import numpy as np
import pyarrow as pa

from designer.recordings.options import TIME_UNITS
from designer.recordings.recording import quote
from designer.recordings.times.clocks import DAY
from designer.recordings.times.stamps import Stamps, from_text
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_SERIAL_1970 = 25569  # spreadsheets count days from 1899-12-30
_SERIAL_DAYS = 32874, 73051  # the years 1990 to 2100
_EPOCH_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_LIKELY = 6e8, 3.2e9  # seconds since 1970: the years 1989 to 2071
_DIGITS = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")


def from_numbers(values: Array, name: str, unit: str | None, stated: bool = False) -> Stamps:
    """The times in the column `name`.

    Args:
        values: Its numbers.
        name: Its name.
        unit: One of TIME_UNITS, if it is known. Otherwise the size of the numbers tells what they count.
        stated: Whether the unit is the user's word, and not the header's.
    """
    typical, nowhere = float(np.nanmedian(values)), np.zeros(len(values), bool)
    if not stated and (digits := date_digits(values)) is not None:
        return from_text(digits)
    if unit == "excel" or (not stated and unit in (None, "d") and _are_serial_days(values, name)):
        return Stamps(np.round((values - _SERIAL_1970) * DAY, 3), ~nowhere, "spreadsheet serial days")
    if not stated and typical > 1e8 and (unit is None or typical * TIME_UNITS[unit] > 9e8):
        unit = next((unit for unit in _EPOCH_UNITS if typical * TIME_UNITS[unit] < 1e11), "ns")
        seconds = _in_seconds(values, unit)
        likely = _LIKELY[0] < np.nanmedian(seconds) < _LIKELY[1]
        doubt = (
            "" if likely else "that is an unlikely year. If they count something else, give --time-format."
        )
        return Stamps(seconds, nowhere, f"{_EPOCH_UNITS[unit]} since 1970", doubt=doubt)
    if unit is None:
        remark = "no dates and no unit, so s since 1970; else give --time-format"
        return Stamps(np.round(values, 6), nowhere, remark, dated=False, unit_assumed=True)
    dated = typical * TIME_UNITS[unit] > _LIKELY[0]
    return Stamps(
        _in_seconds(values, unit), nowhere, f"{'' if dated else 'no dates: '}{unit} since 1970", dated
    )


def date_digits(values: Array) -> pa.ChunkedArray | None:
    """`values` as text, if they are dates such as 2026030110. As counts, they would jump at midnight."""
    known = values[np.isfinite(values)]
    some = known[:: max(1, len(known) // 200)].tolist()
    if not some or not all(value.is_integer() and _DIGITS.fullmatch(f"{value:.0f}") for value in some):
        return None
    return (
        pa.chunked_array([pa.array(values, from_pandas=True)]).cast(pa.int64(), safe=False).cast(pa.string())
    )


def _in_seconds(values: Array, unit: str) -> Array:
    size = TIME_UNITS[unit]
    return np.round(values * size if size >= 1 else values / round(1 / size), 6)  # 1e-3 is no exact float


def _are_serial_days(values: Array, name: str) -> bool:
    if not _SERIAL_DAYS[0] < np.nanmin(values) <= np.nanmax(values) < _SERIAL_DAYS[1]:
        return False
    if "dat" in name.lower() or not np.nanmax(values % 1) > 0:
        return "dat" in name.lower()
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if steps.any() and np.median(steps[steps > 0]) > 0.09:  # over two hours apart, or a tenth of a second
        raise CusumError(
            f"{quote(name)} holds {values[np.isfinite(values)][0]:.10g}, which may count seconds or a "
            "spreadsheet's days. Give --time-format s or --time-format excel."
        )
    return True
