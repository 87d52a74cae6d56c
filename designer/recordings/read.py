"""The steps from a file to samples, in order."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pyarrow as pa

from designer.progress import stage
from designer.recordings.content import CP1252_NOTICE
from designer.recordings.names import without_labels
from designer.recordings.numbers import NumberReader
from designer.recordings.options import ReadOptions, Request
from designer.recordings.recording import Notes, Recording
from designer.recordings.samples.long import from_long
from designer.recordings.samples.own_times import unpaired
from designer.recordings.samples.series import find_long
from designer.recordings.samples.wide import from_wide
from designer.recordings.selection import describe, matching_rows, select
from designer.recordings.tables.formats import read_table
from designer.recordings.times.column import find_time
from designer.recordings.times.order import to_utc
from edge_runtime.errors import CusumError, printable


def read_recording(
    path: str | os.PathLike[str],
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    *,
    channels: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    period: float | None = None,
    hold: Sequence[float] | Literal["auto"] | None = None,
) -> Recording:
    """Read an export as samples of `channels`, or of everything numeric that is not in `ignore`.

    `period` and `hold` are an artifact's, and rule how separate readings become samples.
    With `hold="auto"` they are chosen to suit the readings.
    """
    wanted, auto = None if channels is None else tuple(channels), isinstance(hold, str)
    holds = None if hold is None or isinstance(hold, str) else tuple(hold)
    request = Request(wanted, tuple(ignore), period, holds, auto)
    notes = Notes()
    try:
        with stage(f"Reading {Path(path).name}"):
            recording = _read(read_table(Path(path), options, notes), options, request, notes)
            recording = select(recording, options, notes)
    except CusumError as error:
        guess = f" {CP1252_NOTICE}" if CP1252_NOTICE in notes.lines and "--encoding" not in str(error) else ""
        raise CusumError(f"{printable(str(path))}: {error}{guess}") from error
    finally:
        pa.default_memory_pool().release_unused()
    return replace(recording, notes=(describe(recording), *notes.lines))


def _read(table: pa.Table, options: ReadOptions, request: Request, notes: Notes) -> Recording:
    table, rows = matching_rows(table.rename_columns(without_labels(table.column_names)), options)
    if not (options.time_column or options.name_column):
        table, rows = unpaired(table, rows, notes)
    reader = NumberReader(table, options, notes)
    time = find_time(reader, rows, request.channels or ())
    if time is None:
        notes.say("There is no time column, so the rows are taken in their order.")
    else:
        notes.say(time.describe(options.timezone))
    used, seconds = (time.names, time.stamps.seconds) if time else ((), None)
    all_columns = request.channels and set(request.channels) <= set(table.column_names)
    long = None if all_columns and not options.name_column else find_long(reader, seconds, used)
    times = to_utc(time.stamps, options.timezone, long.series if long else None, notes) if time else None
    if long and times is not None:
        return from_long(reader, long, rows, times, request)
    if {"result", "table", "_time"} <= set(table.column_names):  # InfluxDB's
        used += ("result", "table")
    names = ["" if name in used else name for name in table.column_names]
    return from_wide(reader, names, rows, times, request)
