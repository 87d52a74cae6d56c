"""Numbers that are a part of a time, such as 930 for half past nine, written out as the text of a stamp."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.recording import quote
from designer.recordings.times.clocks import DAY
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError


def clock_readings(values: Array) -> dict[str, Array]:
    """Seconds since midnight, under each --time-format that makes a time of day of all `values`."""
    readings = {"h": 3600 * values, "min": 60 * values, "s": values, "d": np.round(DAY * values, 3)}
    whole = not np.nanmax(values % 1)
    if whole and np.nanmax(values % 100) < 60:
        readings["%H%M"] = values // 100 * 3600 + values % 100 * 60
        if np.nanmax(values // 100 % 100) < 60:
            readings["%H%M%S"] = values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100
    return {
        form: clock for form, clock in readings.items() if 0 <= np.nanmin(clock) <= np.nanmax(clock) <= DAY
    }


def most_regular(readings: dict[str, Array], name: str, values: Array) -> Array:
    """The best of the `readings` of the `values` in the column `name`. A tie is refused.

    Under a wrong reading, the clock jumps at each full hour or at midnight.
    """

    def regularity(clock: Array) -> int:
        steps = np.abs((np.diff(clock) + DAY / 2) % DAY - DAY / 2)
        steps = steps[steps > 0]
        return int(np.count_nonzero(np.abs(steps / np.median(steps) - 1) < 0.2)) if len(steps) else 0

    scores = {form: regularity(clock) for form, clock in readings.items()}
    best = [form for form, score in scores.items() if score == max(scores.values())]
    if "d" in best and np.nanmax(values % 1):  # a spreadsheet's fraction of a day
        return readings["d"]
    if best == ["%H%M", "%H%M%S"]:  # the second would be a recording of the first minutes after midnight
        return readings["%H%M"]
    if not all(np.array_equal(readings[best[0]], readings[form], equal_nan=True) for form in best):
        raise CusumError(
            f"the time of day in {quote(name)}, such as {np.nanmax(values):.10g}, can be read in more "
            f"than one way. Give --time-format with one of {', '.join(best)}."
        )
    return readings[best[0]]


def as_digits(values: Array, width: int = 1) -> pa.ChunkedArray:
    """Whole `values` as text, with zeros in front up to `width`."""
    whole = pa.chunked_array([pa.array(values, from_pandas=True)]).cast(pa.int64(), safe=False)
    return pc.utf8_lpad(whole.cast(pa.string()), width, "0")


def as_clock(seconds: Array) -> pa.ChunkedArray:
    """`seconds` since midnight as text such as 09:30:00.000000."""
    micros = np.round(seconds * 1e6)
    whole = micros // 1e6
    clock = pc.binary_join_element_wise(
        *(as_digits(n, 2) for n in (whole // 3600, whole // 60 % 60, whole % 60)), ":"
    )
    return pc.binary_join_element_wise(clock, as_digits(micros % 1e6, 6), ".")


def as_dates(days: Array) -> pa.ChunkedArray:
    """`days` since 1970 as text such as 2026-03-01."""
    whole = pa.chunked_array([pa.array(days, from_pandas=True)]).cast(pa.int32(), safe=False)
    return whole.cast(pa.date32()).cast(pa.string())
