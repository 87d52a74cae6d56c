"""Trend exports, in which each channel has a time column of its own, as a long table."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.names import time_rank
from designer.recordings.recording import Indices, Notes
from designer.recordings.times.column import holds_stamps


def unpaired(table: pa.Table, rows: Indices, notes: Notes) -> tuple[pa.Table, Indices]:
    """The table and its row numbers as they are, unless times and values take turns across it."""
    times, values = table.columns[::2], table.columns[1::2]
    if len(times) < 2 or len(times) != len(values) or len({column.type for column in times}) > 1:
        return table, rows
    if not all(map(holds_stamps, times)) or any(map(holds_stamps, values)):
        return table, rows
    notes.say("Each channel has a time column of its own.")
    names = list(map(_channel, table.column_names[::2], table.column_names[1::2]))
    if len(set(names)) < len(names):
        names = [f"{name} {number}".strip() for number, name in enumerate(names, 1)]
    parts = [
        pa.table({"time": time, "tag": pa.repeat(name, len(table)), "value": value.cast(pa.string())})
        for name, time, value in zip(names, times, values, strict=True)
    ]
    long = pa.concat_tables(parts)
    filled = pc.or_(long["time"].is_valid(), long["value"].is_valid())  # the channels differ in length
    return long.filter(filled), np.tile(rows, len(parts))[filled.to_numpy()]


def _channel(over_time: str, over_value: str) -> str:
    """The name may stand over either column."""
    name = re.sub(r"(?i)(^|\s+)(y )?valuey?$", "", over_value)
    return name or ("" if time_rank(over_time) is not None else over_time) or over_value
