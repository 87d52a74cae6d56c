"""Which columns hold the time, and what they say.

Columns are tried in the order of how much their names suggest a time. The first that gives dates and tells
the rows apart is taken. One that does less, such as the date of the export or a bare count, is the fallback.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from designer.recordings.names import find, require, surely_time, time_rank
from designer.recordings.numbers import NumberReader
from designer.recordings.options import ReadOptions
from designer.recordings.recording import Indices, count, quote
from designer.recordings.tables.annotations import TITLE_COLUMN, titles_of, unit_of
from designer.recordings.times import stamps
from designer.recordings.times.captions import stated_zone
from designer.recordings.times.clocks import DAY
from designer.recordings.times.column import (
    ADVICE,
    NoTime,
    TimeColumn,
    pattern_of,
    read_by_pattern,
    read_calendar,
    read_column,
)
from designer.recordings.times.several_columns import TimeParts
from designer.recordings.times.stamps import Stamps
from edge_runtime.errors import CusumError
from edge_runtime.times import rfc3339

_SOME = 100_000  # rows, by which two columns are compared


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
        return read_column(reader, TimeParts(reader), places[0], rows, insist=True)
    if pattern_of(reader.options):
        return read_by_pattern(reader, places)
    parts = TimeParts(reader, places)
    found = read_calendar(reader, parts)
    for place in places:
        if found is None or len(found.places) < len(places):
            found = read_column(reader, parts, place, rows, insist=False, named=True) or found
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
            if (best is None or not best.stamps.dated) and not isinstance(error, NoTime):
                raise
            failure = failure or error  # the column may yet be a part of another's time, or not be needed
            continue
        if found and best is None:
            best = found
        elif found and best and _is_better(found.stamps, best.stamps):
            # A second clock is no channel.
            spare = tuple(place for place in best.places if surely_time(reader.table.field(place).name))
            best = replace(found, spare=spare)
        if best and _is_strong(best.stamps):
            return best
    if failure and (
        best is None or (isinstance(failure, NoTime) and 2 * _moments(best.stamps) < min(len(rows), _SOME))
    ):
        raise failure
    return best


def _attempts(
    reader: NumberReader, rows: Indices, channels: tuple[str, ...]
) -> Iterator[Callable[[], TimeColumn | None]]:
    """A clock comes after a date, which takes it along."""
    names, parts = reader.table.column_names, TimeParts(reader)
    known = {*channels, TITLE_COLUMN}
    ranks = {place: time_rank(name) for place, name in enumerate(names) if name not in known}

    def turn(place: int) -> tuple[bool, bool, bool, int]:
        sure = surely_time(names[place])
        return ranks[place] is None, not sure, sure and parts.is_clock(place), ranks[place] or 0

    for place in sorted(ranks, key=turn):
        yield partial(read_column, reader, parts, place, rows, insist=False)
    yield partial(read_calendar, reader, parts)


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


def _check_readable(found: TimeColumn, reader: NumberReader, rows: Indices) -> None:
    unread = np.flatnonzero(np.isnan(found.stamps.seconds))
    if not len(unread):
        return
    cells = " ".join(str(reader.table[place][unread[0]].as_py() or "") for place in found.places)
    first = f"{quote(cells.strip())} in row {rows[unread[0]]}"
    if 2 * len(unread) > len(rows):
        name = quote(reader.table.column_names[found.places[0]])
        advice = "Check --time-format and --time-column." if reader.options.time_format else ADVICE
        raise CusumError(f"most times in {name} cannot be read, first {first}. {advice}")
    reader.notes.warn(f"{count(len(unread), 'row')} left out for want of a readable time, first {first}.")


def _placed_in_zone(found: TimeColumn, reader: NumberReader) -> TimeColumn:
    """The user's --timezone outranks the header's."""
    table, zone, read = reader.table, reader.options.timezone, found.stamps
    names = [table.column_names[place] for place in found.places]
    remarks = [read.remark] if read.remark else []
    if read.local[np.isfinite(read.seconds)].any():
        stated = stated_zone([*names, *(unit_of(table, place) for place in found.places)], titles_of(table))
        if not zone and stated is None and (vague := re.search(r"\b[A-Z]{1,2}[SD]T\b", " ".join(names))):
            reader.notes.warn(f"the zone {vague[0]} in the header has several meanings. Give --timezone.")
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
