"""A column of time stamps as seconds since 1970.

A stamp is a time of day with text around it. That text changes once a day, so it is parsed once for each
spelling, while the times of day are read by Arrow. Where the order of day and month is in doubt, the reading
that lets the rows run on through midnight is the right one.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.numbers import distinct, sample
from designer.recordings.recording import Mask, quote
from designer.recordings.times import clocks
from designer.recordings.times.clocks import CLOCK, DAY
from designer.recordings.times.dates import Day, parse_day, usual_orders
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_UNDATED = "no dates: counted from 1970-01-01"
_PLAIN_NUMBER = re.compile(r"[-+]?\d{0,7}([.,]\d*)?")


@dataclass(frozen=True)
class Stamps:
    """The time of each row, and how it was read."""

    seconds: Array  # NaN where unreadable
    local: Mask  # where no zone was given, so that `seconds` is the wall clock read as UTC
    remark: str = ""
    dated: bool = True  # or else counted from a start that the file does not give
    unit_assumed: bool = False
    doubt: str = ""  # the end of a warning


def is_stamp(cell: str) -> bool:
    """Whether a text `cell` spells a date or a time of day. Digits alone may be a count, and do not."""
    if len(cell) > 100 or _PLAIN_NUMBER.fullmatch(cell) or (cell.isdecimal() and len(cell) < 14):
        return False
    cell = clocks.cell_with_clock(cell)
    if clock := re.match(CLOCK, cell):
        after = re.sub(r"^\s*([AaPp][Mm])?\s*(-|–|—|~|to|bis|à)\s*\d?\d:\d\d(:\d\d)?", "", clock["after"])
        return parse_day(clock["before"], after) is not None
    return bool(re.search(r"\d\D+\d", cell)) and cell.count(".") + cell.count(",") != 1 and _is_day(cell)


def _is_day(cell: str) -> bool:
    return parse_day(cell, "") is not None and not re.fullmatch(r"[-\d]{1,4}([., ]\d{3})+([.,]\d+)?", cell)


def from_typed(column: pa.ChunkedArray) -> Stamps:
    """The times in a `column` that Arrow already knows as time stamps."""
    micros = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64())
    seconds = micros.cast(pa.float64(), safe=False).to_numpy() / 1e6
    return Stamps(seconds, np.full(len(seconds), column.type.tz is None))


def from_pattern(column: pa.ChunkedArray, pattern: str) -> Stamps:
    """The times in a text `column`, by a `pattern` as for strptime."""
    import pandas as pd

    dated, has_year = (bool(re.search(letters, pattern)) for letters in ("%[djmbByYFDcx]", "%[yYFDcx]"))
    texts, codes = distinct(column)
    year = ("", "") if has_year else ("1970 ", "%Y ")
    spelled = pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    try:
        read = pd.to_datetime(
            [year[0] + text for text in texts], format=year[1] + spelled, errors="coerce", utc=True
        )
    except (ValueError, re.error) as error:
        raise CusumError(
            f"--time-format {quote(pattern)} is no pattern: {quote(error)}. Check it."
        ) from error
    seconds = np.round((read - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy(), 6)[codes]
    if not dated:
        seconds = clocks.past_midnights(seconds)
    local = np.full(len(seconds), has_year and "%z" not in pattern.lower())
    return Stamps(seconds, local, "" if has_year else "no year: counted from 1970-01-01", has_year)


def from_text(
    column: pa.ChunkedArray, order: str | None = None, has_zone: bool = False, month_first: bool = False
) -> Stamps:
    """The times in a text `column`, however they are spelled.

    Args:
        column: The cells.
        order: The user's --date-order.
        has_zone: Whether the user named a zone, which settles an abbreviation such as CST.
        month_first: Whether the exporter is known to write so.
    """
    starts = clocks.interval_starts(column)
    found = _from_text(column if starts is None else starts, order, has_zone, month_first)
    remarks = [found.remark, "" if starts is None else "each interval's start"]
    if (
        found.dated
        and found.local.all()
        and (whole_days := clocks.with_afternoons(found.seconds)) is not None
    ):
        found = replace(found, seconds=whole_days)
        remarks.append("a 12-hour clock, counted on through noon")
    return replace(found, remark="; ".join(filter(None, remarks)))


def _from_text(column: pa.ChunkedArray, order: str | None, has_zone: bool, month_first: bool) -> Stamps:
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid):  # ISO 8601 throughout, which is the usual case and the fastest
            column[:100].cast(pa.timestamp("ns", zone))
            return from_typed(column.cast(pa.timestamp("ns", zone)))
    parts = pc.extract_regex(clocks.with_clock(pc.utf8_trim_whitespace(column)), CLOCK)
    around = pc.binary_join_element_wise(
        pc.struct_field(parts, "before"), pc.struct_field(parts, "after"), "\n"
    )
    spellings, codes = distinct(around)
    if all(re.fullmatch(r"(\d{0,3}\n)?", text) for text in spellings):
        return _elapsed(column, parts, np.array([int(text.strip() or 0) for text in spellings])[codes])
    days = [parse_day(*text.split("\n", 1)) if 0 < len(text) < 100 else None for text in spellings]
    vague = next((index for index, day in enumerate(days) if day and day.vague_zone), None)
    if vague is not None and not has_zone:
        cell = quote(column[int(np.argmax(codes == vague))])
        raise CusumError(
            f"the zone in {cell} has several meanings. Name it with --timezone, such as Europe/London."
        )
    halves = np.array([{"am": 1, "pm": 2}.get(day.half or "", 0) if day else 0 for day in days], np.int8)
    clock = clocks.seconds_of_day(parts, halves[codes], elapsed=False)
    offsets = np.array([np.nan if day is None or day.offset is None else day.offset for day in days])[codes]
    clock -= np.nan_to_num(offsets)
    if not any(day and "" not in day.days for day in days):
        clock[np.array([day is None for day in days])[codes]] = np.nan
        return Stamps(clocks.past_midnights(clock), np.zeros(len(clock), bool), _UNDATED, dated=False)
    example = next(index for index, day in enumerate(days) if day and "" not in day.days)
    usual = _fitting(days, (order,) if order else usual_orders(spellings[example]), order)
    rivals = [] if order else _fitting(days, tuple(_ORDERS), None)
    numbers = {name: _day_numbers(days, name) for name in (*usual, *rivals)}
    differing = [
        name for name in rivals if not np.array_equal(numbers[name], numbers[usual[0]], equal_nan=True)
    ]
    readings = {name: numbers[name][codes] * DAY + clock for name in dict.fromkeys(usual + differing)}
    seconds, remark = _settle(readings, usual, column[int(np.argmax(codes == example))], month_first)
    return Stamps(seconds, np.isnan(offsets), remark)


def _elapsed(column: pa.ChunkedArray, parts: pa.ChunkedArray, hundreds: np.ndarray) -> Stamps:
    """Clocks with nothing around them. A stopwatch's hours pass 24, and may have `hundreds`."""
    clock = clocks.seconds_of_day(parts, np.zeros(len(column)), elapsed=True) + 360_000.0 * hundreds
    cell = next(iter(sample(column)), "")
    if cell.count(":") == 1 and DAY + 3600 <= np.nanmax(clock, initial=0) < 60 * 3600:
        raise CusumError(
            f"times such as {quote(cell)} pass 24 and have no seconds, so they may be minutes and seconds. "
            'If so, give --time-format "%M:%S". Else give --time-column none and --period.'
        )
    return Stamps(clocks.past_midnights(clock), np.zeros(len(clock), bool), _UNDATED, dated=False)


def _day_numbers(days: list[Day | None], order: str) -> Array:
    return np.array([day.days.get(order, np.nan) if day else np.nan for day in days], float)


def _fitting(days: list[Day | None], orders: tuple[str, ...], stated: str | None) -> list[str]:
    """The orders under which every date exists."""
    dated = [day for day in days if day and "" not in day.days]
    for candidates in (orders, () if stated else ("dmy", "mdy", "ymd")):
        if fitting := [order for order in candidates if all(order in day.days for day in dated)]:
            return fitting
    if stated:
        raise CusumError(f"some dates do not exist in the order {stated}. Check --date-order.")
    raise CusumError("some dates have the day first and some the month. Export them as 2026-03-01 10:00:00.")


def _settle(
    readings: dict[str, Array], usual: list[str], example: object, month_first: bool
) -> tuple[Array, str]:
    """Choose between date orders, of which some are `usual` with this punctuation."""
    order = usual[0]
    plain = all(np.array_equal(readings[order], readings[other], equal_nan=True) for other in usual)
    if len(readings) > 1:
        steps = {
            name: np.diff(np.unique(seconds[np.isfinite(seconds)])) for name, seconds in readings.items()
        }
        unbroken = [name for name in readings if steps[name].max(initial=0) < DAY]
        # An unusual order must make a steady run of what the usual ones break at midnight.
        steady = [
            name for name in unbroken if len(steps[name]) and steps[name].max() < 5 * np.median(steps[name])
        ]
        fitting = [name for name in unbroken if name in usual] or steady
        yearly = len(steps[order]) > 1 and np.median(steps[order]) > 360 * DAY
        daily = [name for name in readings if yearly and np.median(steps[name]) == DAY]
        if len(fitting) == 1:
            order, plain = fitting[0], False
        elif month_first and "mdy" in usual and not plain:
            return np.round(
                readings["mdy"], 6
            ), "month first, as historians write; if not, give --date-order dmy"
        elif daily or not plain:
            choices = " or ".join(
                f"--date-order {name} ({_ORDERS[name]})" for name in dict.fromkeys(usual + daily)
            )
            raise CusumError(
                f"the date in {quote(example)} can be read in more than one way. Give {choices}."
            )
    obvious = re.match(r"\s*\d{4}", str(example)) or (plain and len(usual) > 1)
    return np.round(readings[order], 6), "" if obvious else _ORDERS[order]
