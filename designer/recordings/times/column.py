"""Which columns hold the time, and what they say.

Columns are tried in the order of how much their names suggest a time. The first that gives dates and tells
the rows apart is taken. One that does less, such as the date of the export or a bare count, is the fallback.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.names import find, first_named, require, surely_time, time_rank, words
from designer.recordings.numbers import NumberReader, is_text, sample
from designer.recordings.options import TIME_UNITS, ReadOptions
from designer.recordings.recording import Indices, Notes, count, quote
from designer.recordings.tables.annotations import TITLE_COLUMN, titles_of, unit_of
from designer.recordings.times import stamps
from designer.recordings.times.captions import stated_zone, time_unit
from designer.recordings.times.clocks import DAY, cell_with_clock
from designer.recordings.times.counts import date_digits, from_numbers
from designer.recordings.times.several_columns import Spread, TimeParts, as_dates
from designer.recordings.times.stamps import Stamps
from edge_runtime.errors import CusumError
from edge_runtime.ingest.values import read_value
from edge_runtime.times import rfc3339

_CLOCK_FORMATS = ("%H%M", "%H%M%S")  # these may stand for the time of day alone, beside a column of dates
_SOME = 100_000  # rows, by which two columns are compared
_TIME_WORDS = {"time", "date", "datum", "zeit", "timestamp", "epoch", "utc", "unix"}
_ADVICE = "Give --time-format, or --time-column with another column or none."


@dataclass(frozen=True)
class TimeColumn:
    """The `stamps` from the columns at `places`, and the `zone` for those that have none."""

    places: tuple[int, ...]
    stamps: Stamps
    zone: str | None = None
    spare: tuple[int, ...] = ()  # the places of a second, poorer time


def find_time(reader: NumberReader, rows: Indices, channels: tuple[str, ...]) -> TimeColumn | None:
    """The time of the table that `reader` has, or None. Its notes are told how the time was read.

    Args:
        reader: Has the table, the user's options and the notes.
        rows: The rows' numbers in the file, for messages.
        channels: Columns that are known to be no time, whatever they are called.
    """
    names = _named_columns(reader)
    if [name.lower() for name in names] == ["none"]:
        return None
    places = [
        reader.table.column_names.index(require(name, reader.table.column_names, "--time-column"))
        for name in names
    ]
    found = _as_told(reader, places, rows) if places else _best(reader, rows, channels)
    if found is None and reader.options.time_format:
        raise CusumError("no column holds times in the --time-format. Name it with --time-column.")
    if found is None:
        return None
    _check_readable(found, reader, rows)
    return _placed_in_zone(found, reader)


def _named_columns(reader: NumberReader) -> list[str]:
    named = reader.options.time_columns
    if len(named) == 1 and "," in named[0] and not find(named[0], reader.table.column_names):
        return [name.strip() for name in named[0].split(",")]
    return list(named)


def _as_told(reader: NumberReader, places: list[int], rows: Indices) -> TimeColumn | None:
    if len(places) == 1:
        return _read(reader, TimeParts(reader), places[0], rows, insist=True)
    if _pattern(reader.options):
        return _by_pattern(reader, places)
    parts = TimeParts(reader, places)
    found = _from_calendar(reader, parts)
    for place in places:
        if found is None or len(found.places) < len(places):
            found = _read(reader, parts, place, rows, insist=False, named=True) or found
    if found is None or not set(places) <= set(found.places):
        cells = " ".join(str(reader.table[place][0].as_py()) for place in places)
        raise CusumError(
            f"the columns of --time-column give {quote(cells)}, which is not a time. Add --time-format."
        )
    return found


def _best(reader: NumberReader, rows: Indices, channels: tuple[str, ...]) -> TimeColumn | None:
    best: TimeColumn | None = None
    failure: CusumError | None = None
    for attempt in _attempts(reader, rows, channels):
        try:
            found = attempt()
        except CusumError as error:
            if (best is None or not best.stamps.dated) and not isinstance(error, _NoTime):
                raise
            failure = failure or error  # the column may yet be a part of another's time, or not be needed
            continue
        if found and best is None:
            best = found
        elif found and best and _is_better(found.stamps, best.stamps):
            spare = () if best.stamps.dated else best.places  # a second clock is no channel
            best = replace(found, spare=spare)
        if best and _is_strong(best.stamps):
            return best
    if failure and (
        best is None or (isinstance(failure, _NoTime) and 2 * _moments(best.stamps) < min(len(rows), _SOME))
    ):
        raise failure
    return best


def _attempts(
    reader: NumberReader, rows: Indices, channels: tuple[str, ...]
) -> Iterator[Callable[[], TimeColumn | None]]:
    """A clock comes last, since a column of dates takes it along."""
    names, parts = reader.table.column_names, TimeParts(reader)
    known = {*channels, TITLE_COLUMN}
    ranks = {place: time_rank(name) for place, name in enumerate(names) if name not in known}
    clocks = [place for place, rank in ranks.items() if rank is not None and parts.is_clock(place)]
    for place in sorted(ranks, key=lambda place: (place in clocks, ranks[place] is None, ranks[place])):
        yield partial(_read, reader, parts, place, rows, insist=False)
    yield partial(_from_calendar, reader, parts)


class _NoTime(CusumError):
    """A column with the name of a time holds something else."""


def _is_strong(found: Stamps) -> bool:
    seconds = found.seconds[:: max(1, len(found.seconds) // 10_001)]
    seconds = seconds[np.isfinite(seconds)]
    return found.dated and len(seconds) > 0 and seconds.min() < seconds.max() and bool((seconds % DAY).any())


def _moments(found: Stamps) -> int:
    return len(np.unique(found.seconds[:_SOME]))


def _is_better(found: Stamps, weak: Stamps) -> bool:
    """It has dates where the other has none, or it tells apart the rows of the other's days."""
    if not weak.dated:
        return found.dated and _moments(found) >= _moments(weak)
    same_days = np.mean(np.abs(found.seconds[:_SOME] - weak.seconds[:_SOME] - DAY / 2) < DAY) > 0.9
    return _moments(found) > _moments(weak) and bool(same_days or _moments(weak) == 1)


def _from_calendar(reader: NumberReader, parts: TimeParts) -> TimeColumn | None:
    date = parts.calendar()
    spread = parts.with_clock(date) if date else parts.bare_clock()
    return _from_text(reader, parts, spread) if spread else None


def _read(
    reader: NumberReader, parts: TimeParts, place: int, rows: Indices, insist: bool, named: bool = False
) -> TimeColumn | None:
    """The time that begins in one column. With `insist` it must be one; if `named`, numbers may be."""
    name, column = reader.table.column_names[place], reader.table[place]
    if pa.types.is_timestamp(column.type):
        return _completed(reader, parts, place, stamps.from_typed(column))
    insist = insist or surely_time(name)
    if _pattern(reader.options):
        return _by_pattern(reader, [place]) if insist or place == 0 or holds_stamps(column) else None
    if holds_stamps(column):
        spread = Spread(column, (place,))
        cells = [cell_with_clock(cell) for cell in sample(column)]
        only_dates = all(":" not in cell or re.search(r"\d[ T]00:00(:00)?$", cell) for cell in cells)
        return _from_text(reader, parts, parts.with_clock(spread) if only_dates else parts.with_half(spread))
    if not (insist or named) and place and time_rank(name) is None and _TIME_WORDS.isdisjoint(words(name)):
        return None
    found = _from_numbers(reader, place, rows, insist or named)
    if found is None and insist:
        raise _NoTime(
            f"{quote(name)} holds {quote(next(iter(sample(column)), ''))}, which is not a time. {_ADVICE}"
        )
    return _completed(reader, parts, place, found) if found and np.isfinite(found.seconds).any() else None


def _from_numbers(reader: NumberReader, place: int, rows: Indices, sure: bool) -> Stamps | None:
    name, column = reader.table.column_names[place], reader.table[place]
    values = NumberReader(reader.table, reader.options, Notes()).read(name, column, rows)
    if values is None:
        return None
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
    if not sure and not _runs_like_a_clock(
        values, time_rank(name) is not None, unit is not None and not place
    ):
        return nothing
    with suppress(CusumError):  # the format may be meant for the time of day beside this date
        if stated and (date := from_numbers(values, name, None)).dated and not np.nanmax(date.seconds % DAY):
            return date
    return from_numbers(values, name, unit, stated is not None)


def _runs_like_a_clock(values: np.ndarray, hinted: bool, has_unit: bool) -> bool:
    """Whether numbers are a time, under a name that has only `hinted` at one, or not even that."""
    values = values[np.isfinite(values)]
    steps, typical = np.diff(values), np.median(values)
    is_epoch = any(9e8 < typical / 1000**power < 2.5e9 for power in range(4))
    is_date = any(1.97e7 < typical / 100**power < 2.1e7 for power in range(4))
    rising = len(steps) > 2 and bool((steps > 0).all())
    if hinted:
        return is_epoch or rising
    in_order = bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    return (has_unit and rising) or (in_order and (is_epoch or (is_date and date_digits(values) is not None)))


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


def _pattern(options: ReadOptions) -> str | None:
    form = options.time_format
    return form if form and "%" in form and form not in _CLOCK_FORMATS else None


def _by_pattern(reader: NumberReader, places: list[int]) -> TimeColumn:
    pattern = _pattern(reader.options) or ""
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


def _check_readable(found: TimeColumn, reader: NumberReader, rows: Indices) -> None:
    unread = np.flatnonzero(np.isnan(found.stamps.seconds))
    if not len(unread):
        return
    cells = " ".join(str(reader.table[place][unread[0]].as_py() or "") for place in found.places)
    first = f"{quote(cells.strip())} in row {rows[unread[0]]}"
    if 2 * len(unread) > len(rows):
        name = quote(reader.table.column_names[found.places[0]])
        advice = "Check --time-format and --time-column." if reader.options.time_format else _ADVICE
        raise CusumError(f"most times in {name} cannot be read, first {first}. {advice}")
    reader.notes.warn(f"{count(len(unread), 'row')} left out for want of a readable time, first {first}.")


def _placed_in_zone(found: TimeColumn, reader: NumberReader) -> TimeColumn:
    """The user's --timezone outranks the header's."""
    table, zone, read = reader.table, reader.options.timezone, found.stamps
    names = [table.column_names[place] for place in found.places]
    remarks = [read.remark] if read.remark else []
    if read.local[np.isfinite(read.seconds)].any():
        stated = stated_zone([*names, *(unit_of(table, place) for place in found.places)], titles_of(table))
        if zone or stated is None:
            remarks.append(f"in {zone}" if zone else "no zone, so UTC; else give --timezone")
        elif isinstance(stated, str):
            remarks.append(f"in {(zone := stated)}, as the header says")
        else:
            remarks.append(f"in UTC{f'{stated / 3600:+g}' if stated else ''}, as the header says")
            read = replace(read, seconds=read.seconds - stated * read.local, local=np.zeros_like(read.local))
    listed = " and ".join(quote(name) if name else "the unnamed column" for name in names)
    listed = listed.replace(" and ", ", ", len(names) - 2) if len(names) > 2 else listed
    reader.notes.say(f"Time is in {listed}" + (f" ({'; '.join(remarks)})." if remarks else "."))
    if read.doubt:
        reader.notes.warn(f"the times begin at {rfc3339(float(np.nanmin(read.seconds)))}, and {read.doubt}")
    return replace(found, stamps=read, zone=zone)


def parse_moment(text: str, option: str, options: ReadOptions) -> Stamps:
    """The time in the `text` that a user gave to an `option`, --from or --until, among other `options`."""
    if not stamps.is_stamp(text.strip()):
        raise CusumError(
            f'{option} {quote(text)} is not a time. Write it as "2026-03-01 10:00" or 2026-03-01.'
        )
    moment = stamps.from_text(pa.chunked_array([[text]]), options.date_order, options.timezone is not None)
    if np.isnan(moment.seconds[0]):
        raise CusumError(f'{option} {quote(text)} does not exist. Write it as "2026-03-01 10:00".')
    return moment
