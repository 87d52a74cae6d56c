"""Trend exports, in which each channel has a time column of its own, as a long table."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.names import time_rank, words
from designer.recordings.recording import Indices, Notes
from designer.recordings.samples.quality import bad_readings, quality_columns
from designer.recordings.tables.annotations import annotated, titles_of
from designer.recordings.times.column import holds_stamps


def stacked(table: pa.Table, rows: Indices, notes: Notes) -> tuple[pa.Table, Indices]:
    """`table` and the numbers of its `rows`, with the groups of a time and its readings one below another.

    A table with one time for all channels comes back as it is.
    """
    groups = _groups(table)
    if not groups:
        return table, rows
    notes.say("Each channel has a time column of its own.")
    names, series = table.column_names, []
    for time, *places in groups:
        judges = quality_columns(table, places)
        for place in (place for place in places if place not in judges):
            values, name = table[place].cast(pa.string()), _channel(names[time], names[place])
            for judge in (judge for judge, judged in judges.items() if place in judged):
                values = pc.if_else(bad_readings(table[judge], names[judge], notes, name), "", values)
            series.append((name, table[time], values))
    if len({name for name, _, _ in series}) < len(series):
        series = [(f"{name} {number}".strip(), *rest) for number, (name, *rest) in enumerate(series, 1)]  # type: ignore[misc]
    long = pa.concat_tables(
        pa.table({"time": time, "tag": pa.repeat(name, len(table)), "value": values})
        for name, time, values in series
    )
    filled = pc.or_(long["time"].is_valid(), long["value"].is_valid())  # the channels differ in length
    long = annotated(long, {"time": names[0]}, titles_of(table))  # the old name may give the zone
    return long.filter(filled), np.tile(rows, len(series))[filled.to_numpy()]


def _groups(table: pa.Table) -> list[list[int]]:
    """The places of each time column and the columns after it, if the table is made of equal such groups."""
    names = table.column_names
    if table.num_columns < 4 or not holds_stamps(table[0]):
        return []
    size = next((place for place in range(1, min(table.num_columns, 12)) if holds_stamps(table[place])), 1)
    starts = range(0, table.num_columns, size)
    if size == 1 or len({table[start].type for start in starts}) > 1:
        return []
    # A column such as last_seen is no second clock, so among several readings the times must be named alike.
    if size > 2 and not set.intersection(*(set(words(names[start])) for start in starts)):
        return []
    if not all(holds_stamps(table[place]) == (place % size == 0) for place in range(table.num_columns)):
        return []
    groups = [list(range(start, min(start + size, table.num_columns))) for start in starts]
    # An empty column may stand between the groups.
    groups = [
        [place for place in group if table[place].null_count < len(table) or names[place]] for group in groups
    ]
    return groups if len({len(group) for group in groups}) == 1 else []


def _channel(over_time: str, over_value: str) -> str:
    """The name may stand over either column."""
    name = re.sub(r"(?i)(^|\s+)(y )?valuey?$", "", over_value)
    return name or ("" if time_rank(over_time) is not None else over_time) or over_value
