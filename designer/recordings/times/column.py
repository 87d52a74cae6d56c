"""Reading one column as a time, whether of stamps or of numbers, with the columns that complete it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.names import first_named, surely_time, time_rank, words
from designer.recordings.numbers import NumberReader, is_text, sample
from designer.recordings.options import TIME_UNITS, ReadOptions
from designer.recordings.recording import Indices, Notes, quote
from designer.recordings.tables.annotations import unit_of
from designer.recordings.times import stamps
from designer.recordings.times.captions import time_unit
from designer.recordings.times.clocks import DAY, cell_with_clock
from designer.recordings.times.counts import date_digits, from_numbers
from designer.recordings.times.numeric_parts import as_dates
from designer.recordings.times.several_columns import Spread, TimeParts
from designer.recordings.times.stamps import Stamps
from edge_runtime.errors import CusumError
from edge_runtime.ingest.values import read_value

_CLOCK_FORMATS = ("%H%M", "%H%M%S")  # these may stand for the time of day alone, beside a column of dates
_TIME_WORDS = {"time", "date", "datum", "zeit", "timestamp", "epoch", "utc", "unix"}
ADVICE = "Give --time-format, or --time-column with another column or none."


@dataclass(frozen=True)
class TimeColumn:
    """The `stamps` from the columns at `places`, and the `zone` for those that have none."""

    places: tuple[int, ...]
    stamps: Stamps
    zone: str | None = None
    spare: tuple[int, ...] = ()  # the places of a second, poorer time


class NoTime(CusumError):
    """A column with the name of a time holds something else."""


def read_calendar(reader: NumberReader, parts: TimeParts) -> TimeColumn | None:
    """The time in columns such as year, month and day, if `parts` finds them in the table of `reader`."""
    date = parts.calendar()
    spread = parts.with_clock(date) if date else parts.bare_clock()
    return _from_text(reader, parts, spread) if spread else None


def read_column(
    reader: NumberReader, parts: TimeParts, place: int, rows: Indices, insist: bool, named: bool = False
) -> TimeColumn | None:
    """The time that begins in one column, or None.

    Args:
        reader: Has the table and the user's options.
        parts: Finds the rest of the time in other columns.
        place: The column.
        rows: The rows' numbers in the file, for messages.
        insist: Whether to raise NoTime if it holds no time, whatever its name.
        named: Whether numbers in it are a time, whatever its name.
    """
    name, column = reader.table.column_names[place], reader.table[place]
    if pa.types.is_timestamp(column.type):
        return _completed(reader, parts, place, stamps.from_typed(column))
    insist = insist or surely_time(name)
    if pattern_of(reader.options):
        return read_by_pattern(reader, [place]) if insist or place == 0 or holds_stamps(column) else None
    if holds_stamps(column):
        spread = Spread(column, (place,))
        cells = [cell_with_clock(cell) for cell in sample(column)]
        only_dates = all(":" not in cell or re.search(r"\d[ T]00:00(:00)?$", cell) for cell in cells)
        return _from_text(
            reader, parts, parts.with_clock(spread) if only_dates else parts.with_suffix(spread)
        )
    if not (insist or named) and place and time_rank(name) is None and _TIME_WORDS.isdisjoint(words(name)):
        return None
    found = _from_numbers(reader, place, rows, insist or named)
    if found is None and insist:
        raise NoTime(
            f"{quote(name)} holds {quote(next(iter(sample(column)), ''))}, which is not a time. {ADVICE}"
        )
    return _completed(reader, parts, place, found) if found and np.isfinite(found.seconds).any() else None


def _from_numbers(reader: NumberReader, place: int, rows: Indices, sure: bool) -> Stamps | None:
    name, column = reader.table.column_names[place], reader.table[place]
    values = NumberReader(reader.table, reader.options, Notes()).read(name, column, rows)
    if values is None:
        return None
    values = np.where(np.abs(values) < 1e20, values, np.nan)  # no clock counts further, even in ns
    nothing = Stamps(np.full(len(values), np.nan), np.zeros(len(values), bool))
    if not np.isfinite(values).any():
        return nothing
    cells = sample(column) if is_text(column) else []
    if sure and len(cells) > 1 and all(re.fullmatch(r"\d[.,]\d{1,5}E\+1\d", cell) for cell in cells):
        raise CusumError(  # 1772359200000 has become 1.77236E+12
            f"{quote(name)} holds {quote(cells[0])}: a spreadsheet has cut the times short. "
            "Use the export as it was before the spreadsheet saved it."
        )
    in_cells = (read_value(cells[-1]) or (0, ""))[1] if cells else ""
    stated = reader.options.time_format if reader.options.time_format in TIME_UNITS else None
    unit = stated or time_unit(name, in_cells or unit_of(reader.table, place))
    hinted = time_rank(name) is not None or (unit is not None and place == 0)
    if not sure and not _runs_like_a_clock(values, hinted):
        return nothing
    with suppress(CusumError):  # the format may be meant for the time of day beside this date
        if stated and (date := from_numbers(values, name, None)).dated and not np.nanmax(date.seconds % DAY):
            return date
    found = from_numbers(values, name, unit, stated is not None)
    if found.unit_assumed and (caption := in_cells or unit_of(reader.table, place)).strip("-"):
        return replace(found, doubt=f"their unit, {quote(caption)}, is not known. Give --time-format.")
    return found


def _runs_like_a_clock(values: np.ndarray, hinted: bool) -> bool:
    """Whether numbers are a time, under a name that has only `hinted` at one, or not even that."""
    values = values[np.isfinite(values)]
    steps, typical = np.diff(values), np.median(values)
    is_epoch = any(9e8 < typical / 1000**power < 2.5e9 for power in range(4))
    is_date = any(1.97e7 < typical / 100**power < 2.1e7 for power in range(4))
    rising = len(steps) > 2 and bool((steps > 0).all())
    if hinted:
        return is_epoch or rising
    in_order = bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    return in_order and (is_epoch or (is_date and date_digits(values) is not None))


def _completed(reader: NumberReader, parts: TimeParts, place: int, found: Stamps) -> TimeColumn:
    """Dates that were no text, with their time of day from another column if they lack it."""
    if found.dated and found.local.all() and not np.nanmax(found.seconds % DAY, initial=0):
        spread = parts.with_clock(Spread(as_dates(found.seconds / DAY), (place,)))
        if len(spread.places) > 1:
            return _from_text(reader, parts, spread)
    found, places = parts.refined(found, (place,))
    return TimeColumn(places, found)


def _from_text(reader: NumberReader, parts: TimeParts, spread: Spread) -> TimeColumn:
    options = reader.options
    historian = first_named(["tagname"], reader.table.column_names) is not None
    found = stamps.from_text(spread.text, options.date_order, options.timezone is not None, historian)
    found, places = parts.refined(found, spread.places)
    return TimeColumn(places, found)


def pattern_of(options: ReadOptions) -> str | None:
    """The --time-format of `options`, if it is a pattern for the whole time."""
    form = options.time_format
    return form if form and "%" in form and form not in _CLOCK_FORMATS else None


def read_by_pattern(reader: NumberReader, places: list[int]) -> TimeColumn:
    """The time in the columns at `places`, joined by spaces, by the --time-format that `reader` has."""
    pattern = pattern_of(reader.options) or ""
    pieces = pattern.split() if len(pattern.split()) == len(places) else [""] * len(places)
    # A number has lost the zeros in front, so 0:30 is 30.
    widths = [len(piece) if piece in _CLOCK_FORMATS else 0 for piece in pieces]
    cells = [pc.utf8_trim_whitespace(reader.table[place].cast(pa.string())) for place in places]
    padded = [pc.utf8_lpad(column, width, "0") for column, width in zip(cells, widths, strict=True)]
    return TimeColumn(tuple(places), stamps.from_pattern(pc.binary_join_element_wise(*padded, " "), pattern))


def holds_stamps(column: pa.ChunkedArray) -> bool:
    """Whether most cells of `column` spell a date or a time of day."""
    if pa.types.is_timestamp(column.type):
        return True
    cells = sample(column, 15) if is_text(column) else []
    return 2 * sum(map(stamps.is_stamp, cells)) > len(cells)
