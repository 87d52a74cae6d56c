"""The rows that the user picked, and a sentence on what they hold."""

import numpy as np
import pyarrow as pa

from designer.recordings.names import require, tidy
from designer.recordings.numbers import distinct
from designer.recordings.options import ReadOptions
from designer.recordings.recording import Indices, Mask, Notes, Recording, count, quote, quote_all
from designer.recordings.times.choice import parse_moment
from designer.recordings.times.order import to_utc
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.times import describe_duration, rfc3339


def matching_rows(table: pa.Table, options: ReadOptions) -> tuple[pa.Table, Indices]:
    """The rows of `table` that pass the --where of `options`, and their numbers in the file."""
    if not len(table):
        raise CusumError("the table has no rows. Export the recording again.")
    rows = np.arange(len(table)) + 1
    for column, value in options.where:
        place = table.column_names.index(require(column, table.column_names, "--where"))
        texts, codes = distinct(table[place])
        keep = np.array([tidy(text) == tidy(value) for text in texts])[codes]
        if not keep.any():
            hint = printable(suggest(value, texts[:1000]))
            raise CusumError(f"no row has {quote(value)} in {quote(column)}, as --where asks. {hint}")
        table, rows = table.filter(keep), rows[keep]
    return table, rows


def within(rows: Indices, times: Array | None, options: ReadOptions, notes: Notes) -> Mask:
    """Which of the samples with these `rows` and `times` lie within --rows, --from and --until."""
    first, last = options.rows
    keep = (rows >= (first or 1)) & (rows <= (last or np.inf))
    for option, text, test in (
        ("--from", options.start, np.greater_equal),
        ("--until", options.until, np.less),
    ):
        if text is not None and times is None:
            raise CusumError(f"{option} needs a time column. Name one with --time-column, or use --rows.")
        if text is not None and times is not None:
            keep &= test(times, to_utc(parse_moment(text, option, options), options.timezone, None, notes)[0])
    return keep


def select(recording: Recording, options: ReadOptions, notes: Notes) -> Recording:
    """The part of `recording` that `options` ask for. `notes` are told which that is."""
    rows, times = recording.rows, recording.times
    keep = within(rows, times, options, notes)
    if not keep.any():
        whole = f"rows {rows[0]} to {rows[-1]}{_span(recording)}" if len(rows) else "no rows"
        raise CusumError(f"no sample is left, of {whole}. Check --rows, --from and --until.")
    if keep.all():
        return recording
    notes.say(f"Rows {rows[keep][0]} to {rows[keep][-1]} are used, of {rows[-1]}.")
    return recording.only(keep)


def describe(recording: Recording) -> str:
    """A sentence on the size, period, span and channels of `recording`."""
    pace = f", one every {describe_duration(recording.period)}" if recording.period else ""
    missing = np.isnan(recording.values).sum()
    gaps = f" {count(missing, 'value')} missing ({missing / recording.values.size:.1%})." if missing else ""
    return (
        f"{count(len(recording.values), 'sample')}{pace}{_span(recording)}, "
        f"of {count(len(recording.channels), 'channel')}: {quote_all(recording.channels)}.{gaps}"
    )


def _span(recording: Recording) -> str:
    times = recording.times
    return "" if times is None else f", from {rfc3339(times[0])} to {rfc3339(times[-1])}"
