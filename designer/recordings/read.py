"""The steps from a file to samples, in order: the table, its time, its series, the part that is wanted."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pyarrow as pa

from designer.progress import stage
from designer.recordings.content import CP1252_NOTICE
from designer.recordings.names import find, without_labels
from designer.recordings.numbers import NumberReader
from designer.recordings.options import ReadOptions, Request
from designer.recordings.recording import Notes, Recording
from designer.recordings.samples.long import from_long
from designer.recordings.samples.own_times import stacked
from designer.recordings.samples.series import find_long
from designer.recordings.samples.wide import from_wide
from designer.recordings.selection import describe, matching_rows, select
from designer.recordings.tables.annotations import TITLE_COLUMN, renamed
from designer.recordings.tables.formats import read_table
from designer.recordings.times.choice import find_time
from designer.recordings.times.order import to_utc
from designer.recordings.times.spacing import kept_by_the_service, rescaled, say_wakes
from edge_runtime.errors import CusumError, printable


def read_recording(
    path: str | os.PathLike[str],
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    *,
    channels: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    period: float | None = None,
    hold: Sequence[float] | Literal["auto"] | None = None,
    fitted: bool = True,
) -> Recording:
    """Read an export as samples. Raises CusumError if it cannot be read, or can be read in two ways.

    Args:
        path: The file.
        options: What the user says about it.
        channels: The channels that are needed. Without them, all that hold numbers are taken.
        ignore: Columns to leave out of those.
        period: An artifact's, in seconds. With `hold`, it rules how separate readings become samples.
        hold: An artifact's seconds for each channel, or "auto" to choose both to suit the readings.
        fitted: Whether that artifact was fitted. Only then does the service take a cluster as one sample.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.csv").write_text("Zeit;flow\\n17.03.2026 09:00;1,5\\n17.03.2026 09:01;2\\n")
    ...     recording = read_recording(Path(folder, "a.csv"))
    >>> recording.channels, recording.values.tolist(), recording.period
    (('flow',), [[1.5], [2.0]], 60.0)
    """
    wanted, auto = None if channels is None else tuple(channels), isinstance(hold, str)
    holds = None if hold is None or isinstance(hold, str) else tuple(hold)
    request = Request(wanted, tuple(ignore), period, holds, auto)
    notes = Notes()
    try:
        with stage(f"Reading {Path(path).name}"):
            recording = _read(read_table(Path(path), options, notes), options, request, notes)
            if period and fitted:
                recording = _as_in_the_service(recording, period, notes)
            recording = select(recording, options, notes)
    except CusumError as error:
        guess = f" {CP1252_NOTICE}" if CP1252_NOTICE in notes.lines and "--encoding" not in str(error) else ""
        raise CusumError(f"{printable(str(path))}: {error}{guess}") from error
    finally:
        pa.default_memory_pool().release_unused()
    return replace(recording, notes=(describe(recording), *notes.lines))


def _as_in_the_service(recording: Recording, period: float, notes: Notes) -> Recording:
    if recording.times is None or (keep := kept_by_the_service(recording.times, period)).all():
        return recording
    say_wakes(period, notes)
    return recording.only(keep)


def _read(table: pa.Table, options: ReadOptions, request: Request, notes: Notes) -> Recording:
    table, rows = matching_rows(renamed(table, without_labels(table.column_names)), options)
    if not (options.time_column or options.name_column):
        table, rows = stacked(table, rows, notes)
    reader = NumberReader(table, options, notes)
    time = find_time(reader, rows, request.channels or ())
    used = set(time.places + time.spare if time else ())
    if {"result", "table", "_time"} <= set(names := table.column_names):  # InfluxDB's
        used |= {names.index("result"), names.index("table")}
    long = find_long(reader, time.stamps.seconds if time else None, used, request.channels or ())
    labels = {TITLE_COLUMN, *(find(column, names) for column, _ in options.where)}
    used |= {place for place, name in enumerate(names) if name in labels}
    if time is None:
        notes.say("There is no time column, so the rows are taken in their order.")
        return from_wide(reader, used, rows, None, request, False)
    times = to_utc(time.stamps, time.zone, long.series if long else None, notes)
    if time.stamps.unit_assumed and options.period and not long:
        times = rescaled(times, options.period, notes)
    if long:
        return from_long(reader, long, rows, times, request)
    return from_wide(reader, used, rows, times, request, time.stamps.unit_assumed)
