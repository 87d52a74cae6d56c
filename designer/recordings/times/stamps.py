"""A column of time stamps as seconds since 1970."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.numbers import distinct
from designer.recordings.recording import Mask, quote
from designer.recordings.times.dates import Day, parse_day, usual_orders
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_DAY = 86400.0
_CLOCK = r"^(?P<before>.*?)(?P<h>\d?\d):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?(?P<after>.*)$"
_WITHOUT_COLONS = (
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"[T _](\d?\d)[-.](\d\d)[-.](\d\d(?:[.,]\d+)?)$", r" \1:\2:\3"),
)
_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_SERIAL_1970 = 25569  # spreadsheets count days from 1899-12-30


@dataclass(frozen=True)
class Stamps:
    seconds: Array  # NaN where unreadable
    local: Mask  # where no zone was given, so that `seconds` is the wall clock read as UTC
    remark: str = ""


def is_stamp(cell: str) -> bool:
    """Whether a text cell spells a date or a time of day."""
    for pattern, replacement in _WITHOUT_COLONS:
        cell = cell if ":" in cell else re.sub(pattern, replacement, cell)
    if clock := re.match(_CLOCK, cell):
        return parse_day(clock["before"], clock["after"]) is not None
    return bool(re.search(r"\d\D+\d", cell)) and cell.count(".") + cell.count(",") != 1 and _is_day(cell)


def _is_day(cell: str) -> bool:
    return parse_day(cell, "") is not None and not re.fullmatch(r"[-\d]{1,4}([., ]\d{3})+([.,]\d+)?", cell)


def from_typed(column: pa.ChunkedArray) -> Stamps:
    micros = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64())
    seconds = micros.cast(pa.float64(), safe=False).to_numpy() / 1e6
    return Stamps(seconds, np.full(len(seconds), column.type.tz is None))


def from_numbers(values: Array, name: str) -> Stamps:
    """The size of the numbers tells what they count."""
    typical, nowhere = float(np.nanmedian(values)), np.zeros(len(values), bool)
    if 1.97e13 < typical < 2.1e13 or 1.97e7 < typical < 2.1e7:  # 20260301100000 or 20260301
        digits = pa.chunked_array([pa.array(values, from_pandas=True)]).cast(pa.int64(), safe=False)
        return from_text(digits.cast(pa.string()), None, False, False)
    if typical > 1e8 and (_unit(name) is None or typical * _UNITS.get(_unit(name) or "", 1.0) > 9e8):
        per_second, unit = next((10**p, u) for p, u in _EPOCH_UNITS if typical < 1e11 * 10**p or p == 9)
        return Stamps(np.round(values / per_second, 6), nowhere, f"{unit} since 1970")
    in_days = np.nanmin(values) > 32874 and np.nanmax(values) < 73051 and _unit(name) is None  # 1990 to 2100
    if in_days and (np.nanmax(values % 1) > 0 or "dat" in name.lower()):
        return Stamps(np.round((values - _SERIAL_1970) * _DAY, 3), ~nowhere, "spreadsheet serial days")
    unit = _unit(name) or "s"
    return Stamps(
        np.round(values * _UNITS.get(unit, 1.0), 6), nowhere, f"no dates: taken as {unit} since 1970"
    )


_EPOCH_UNITS = ((0, "seconds"), (3, "milliseconds"), (6, "microseconds"), (9, "nanoseconds"))


def _unit(name: str) -> str | None:
    last = re.findall(r"[a-z]+", name.lower())[1:][-1:]
    return last[0] if last and last[0] in {*_UNITS, "s", "sec", "seconds"} else None


def from_text(column: pa.ChunkedArray, order: str | None, has_zone: bool, month_first: bool) -> Stamps:
    """`has_zone` says that the user named a zone, `month_first` that the exporter is known to write so."""
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid):  # ISO 8601 throughout, which is the usual case and the fastest
            column[:100].cast(pa.timestamp("ns", zone))
            return from_typed(column.cast(pa.timestamp("ns", zone)))
    parts = pc.extract_regex(_with_clock(pc.utf8_trim_whitespace(column)), _CLOCK)
    around = pc.binary_join_element_wise(
        pc.struct_field(parts, "before"), pc.struct_field(parts, "after"), "\n"
    )
    spellings, codes = distinct(around)
    days = [parse_day(*text.split("\n", 1)) if text else None for text in spellings]
    if (
        not has_zone
        and (vague := next((i for i, day in enumerate(days) if day and day.vague_zone), None)) is not None
    ):
        cell = quote(column[int(np.argmax(codes == vague))])
        raise CusumError(
            f"the zone in {cell} has several meanings. Name it with --timezone, such as Europe/London."
        )
    clock = _clock(parts, np.array([day.half or "" if day else "" for day in days]), codes)
    offsets = np.array([np.nan if day is None or day.offset is None else day.offset for day in days])[codes]
    clock -= np.nan_to_num(offsets)
    if not any(day and "" not in day.days for day in days):
        clock[np.array([day is None for day in days])[codes]] = np.nan
        return Stamps(_past_midnights(clock), np.zeros(len(clock), bool), "no dates: counted from 1970-01-01")
    example = next(index for index, day in enumerate(days) if day and "" not in day.days)
    orders = (order,) if order else usual_orders(spellings[example])
    readings = {
        name: _day_numbers(days, name)[codes] * _DAY + clock for name in _fitting(days, orders, order)
    }
    seconds, remark = _settle(readings, column[int(np.argmax(codes == example))], month_first)
    return Stamps(seconds, np.isnan(offsets), remark)


def _with_clock(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Every cell with a time of day in the usual form. Spreadsheets leave midnight out."""
    for pattern, replacement in (*_WITHOUT_COLONS, (r"(\d)$", r"\1 00:00")):
        has_clock = pc.match_substring(column, ":")
        if pc.all(has_clock).as_py():
            break
        column = pc.if_else(has_clock, column, pc.replace_substring_regex(column, pattern, replacement))
    return column


def _clock(parts: pa.ChunkedArray, halves: np.ndarray, codes: np.ndarray) -> Array:
    def number(name: str) -> Array:
        digits = pc.replace_substring(pc.utf8_lpad(pc.struct_field(parts, name), 1, "0"), ",", ".")
        return digits.cast(pa.float64()).to_numpy()

    hours, minutes, seconds = number("h"), number("m"), number("s")
    valid = (hours <= 24) & (minutes < 60) & (seconds < 61)
    hours = np.where((halves != "")[codes], hours % 12 + 12 * (halves == "pm")[codes], hours)
    return np.where(valid, hours * 3600 + minutes * 60 + seconds, np.nan)


def _past_midnights(clock: Array) -> Array:
    known = np.isfinite(clock)
    clock[known] = np.unwrap(clock[known], period=_DAY)
    return clock + _DAY * np.ceil(-np.nanmin(clock, initial=0) / _DAY)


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


_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _settle(readings: dict[str, Array], example: object, month_first: bool) -> tuple[Array, str]:
    """Choose between date orders. A recording that runs through midnight shows which one is right."""
    order, first = next(iter(readings.items()))
    if len(readings) > 1 and all(np.array_equal(first, other, equal_nan=True) for other in readings.values()):
        return np.round(first, 6), ""
    if len(readings) > 1:
        unbroken = [order for order, seconds in readings.items() if _longest_gap(seconds) < _DAY]
        if len(unbroken) == 1:
            order = unbroken[0]
        elif month_first and "mdy" in readings:
            return np.round(
                readings["mdy"], 6
            ), "month first, as historians write; if not, give --date-order dmy"
        else:
            choices = " or ".join(f"--date-order {order} ({_ORDERS[order]})" for order in readings)
            raise CusumError(
                f"the date in {quote(example)} can be read in more than one way. Give {choices}."
            )
    return np.round(readings[order], 6), "" if re.match(r"\s*\d{4}", str(example)) else _ORDERS[order]


def _longest_gap(seconds: Array) -> float:
    return float(np.diff(np.sort(seconds[np.isfinite(seconds)])).max(initial=0))
