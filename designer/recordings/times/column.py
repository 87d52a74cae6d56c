"""Which column holds the time, and what it says."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.names import first_named, require, surely_time, time_rank
from designer.recordings.numbers import NumberReader, is_text, sample
from designer.recordings.options import ReadOptions
from designer.recordings.recording import Indices, Notes, count, quote
from designer.recordings.times import stamps
from designer.recordings.times.stamps import Stamps
from edge_runtime.errors import CusumError


@dataclass(frozen=True)
class TimeColumn:
    names: tuple[str, ...]  # two, if date and time of day stand apart
    stamps: Stamps

    def describe(self, zone: str | None) -> str:
        remarks = [self.stamps.remark] if self.stamps.remark else []
        if self.stamps.local[np.isfinite(self.stamps.seconds)].any():
            remarks.append(f"in {zone}" if zone else "no zone, so UTC; else give --timezone")
        names = " and ".join(quote(name) if name else "the unnamed column" for name in self.names)
        return f"Time is in {names}" + (f" ({'; '.join(remarks)})." if remarks else ".")


def find_time(reader: NumberReader, rows: Indices, channels: tuple[str, ...]) -> TimeColumn | None:
    """`channels` are known to be no time, whatever they are called."""
    table, stated = reader.table, reader.options.time_column
    if stated is not None and stated.lower() == "none":
        return None
    if stated is not None:
        candidates = [table.column_names.index(require(stated, table.column_names, "--time-column"))]
    else:
        candidates = _candidates(table, channels)
    for index in candidates:
        if found := _read(reader, index, rows, insist=stated is not None):
            _check_readable(found, table[index], rows, reader.notes)
            return found
    return None


def _candidates(table: pa.Table, channels: tuple[str, ...]) -> list[int]:
    ranks = {index: time_rank(name) for index, name in enumerate(table.column_names) if name not in channels}
    return sorted(ranks, key=lambda index: (ranks[index] is None, ranks[index]))


def _read(reader: NumberReader, index: int, rows: Indices, insist: bool) -> TimeColumn | None:
    name, column = reader.table.column_names[index], reader.table[index]
    if pa.types.is_timestamp(column.type):
        return TimeColumn((name,), stamps.from_typed(column))
    if holds_stamps(column):
        return _from_text(reader.table, index, reader.options)
    named = insist or surely_time(name)
    if not named and index and time_rank(name) is None:
        return None
    values = NumberReader(reader.table, reader.options, Notes()).read(name, column, rows)
    if values is None and named:
        raise CusumError(
            f"{quote(name)} holds {quote(next(iter(sample(column)), ''))}, which is not a time. "
            "Export times as 2026-03-01 10:00:00, or give --time-column with another column or none."
        )
    if values is None or not np.isfinite(values).any():
        return None
    if named and is_text(column) and (short := _shortened(sample(column))):
        raise CusumError(
            f"{quote(name)} holds {quote(short)}: a spreadsheet has cut the times short. "
            "Use the export as it was before the spreadsheet saved it."
        )
    return (
        TimeColumn((name,), stamps.from_numbers(values, name)) if named or _is_clock(values, name) else None
    )


def _shortened(cells: list[str]) -> str | None:
    """Saved from a spreadsheet, 1772359200000 becomes 1.77236E+12."""
    all_short = len(cells) > 1 and all(re.fullmatch(r"\d[.,]\d{1,5}E\+1\d", cell) for cell in cells)
    return cells[0] if all_short else None


def _is_clock(values: np.ndarray, name: str) -> bool:
    """Whether numbers under a name that says little run as a clock does."""
    values = values[np.isfinite(values)]
    steps, typical = np.diff(values), np.median(values)
    is_epoch = any(9e8 < typical / 1000**power < 2.5e9 for power in range(4))
    if time_rank(name) is not None:
        return is_epoch or (len(steps) > 2 and bool((steps > 0).all()))
    return is_epoch and bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def holds_stamps(column: pa.ChunkedArray) -> bool:
    if pa.types.is_timestamp(column.type):
        return True
    cells = sample(column) if is_text(column) else []
    return 2 * sum(map(stamps.is_stamp, cells)) > len(cells)


def _from_text(table: pa.Table, index: int, options: ReadOptions) -> TimeColumn:
    indices = _date_and_clock(table, index)
    parts = [table[index] for index in indices]
    if len(parts) == 2:  # a spreadsheet's dates come with a midnight
        parts[0] = pc.replace_substring_regex(parts[0].cast(pa.string()), r"[ T]00:00:00$", "")
    column = parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, " ")
    historian = first_named(["tagname"], table.column_names) is not None
    read = stamps.from_text(column, options.date_order, options.timezone is not None, historian)
    return TimeColumn(tuple(table.column_names[index] for index in indices), read)


def _date_and_clock(table: pa.Table, index: int) -> tuple[int, ...]:
    """The column, with its neighbour if one has only the date and the other only the time of day."""

    def share(index: int, pattern: str) -> float:
        cells = table[index][:200] if is_text(table[index]) else pa.array([""])
        return pc.mean(pc.match_substring_regex(cells, pattern)).as_py() or 0

    for day, clock in ((index - 1, index), (index, index + 1), (index + 1, index), (index, index - 1)):
        if min(day, clock) < 0 or max(day, clock) == table.num_columns:
            continue
        only_clock = share(clock, r"^\s*\d?\d:\d\d[\d:.,]*\s*([AaPp][Mm])?\s*$") > 0.5
        if only_clock and share(day, r"^[^:]*( 00:00:00)?$") > 0.5 and holds_stamps(table[day]):
            return day, clock
    return (index,)


def _check_readable(found: TimeColumn, column: pa.ChunkedArray, rows: Indices, notes: Notes) -> None:
    unread = np.flatnonzero(np.isnan(found.stamps.seconds))
    if not len(unread):
        return
    first = f"{quote(column[unread[0]].as_py() or '')} in row {rows[unread[0]]}"
    if 2 * len(unread) > len(rows):
        raise CusumError(
            f"most times in {quote(found.names[0])} cannot be read, first {first}. "
            "Export them as 2026-03-01 10:00:00, or give --time-column none."
        )
    notes.warn(f"{count(len(unread), 'row')} left out for want of a readable time, first {first}.")


def parse_moment(text: str, option: str, options: ReadOptions) -> Stamps:
    """The time that a user gave to --from or --until."""
    if not stamps.is_stamp(text.strip()):
        raise CusumError(
            f'{option} {quote(text)} is not a time. Write it as "2026-03-01 10:00" or 2026-03-01.'
        )
    moment = stamps.from_text(
        pa.chunked_array([[text]]), options.date_order, options.timezone is not None, False
    )
    if np.isnan(moment.seconds[0]):
        raise CusumError(f'{option} {quote(text)} does not exist. Write it as "2026-03-01 10:00".')
    return moment
