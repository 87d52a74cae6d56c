"""A long table as samples, without the readings that its exporter marks as bad or has averaged."""

import numpy as np
import pyarrow as pa

from designer.recordings.names import fold
from designer.recordings.numbers import NumberReader
from designer.recordings.options import Request
from designer.recordings.recording import Indices, Mask, Notes, Recording, count, quote
from designer.recordings.samples.assembly import Readings, from_readings, members
from designer.recordings.samples.channels import pick_channels
from designer.recordings.samples.quality import bad_readings, is_quality_name, quality_columns
from designer.recordings.samples.series import LongTable
from designer.recordings.times.order import in_order
from designer.recordings.times.spacing import period_of
from edge_runtime.arrays import Array


def from_long(
    reader: NumberReader, long: LongTable, rows: Indices, times: Array, request: Request
) -> Recording:
    """The samples of the table that `reader` has.

    Args:
        reader: Has the table, the user's options and the notes.
        long: Its series.
        rows: The rows' numbers in the file.
        times: Their times in UTC.
        request: What the caller needs.
    """
    notes, options = reader.notes, reader.options
    notes.say(
        f"Each row is one reading: {quote(long.value_column)} of the channel in {quote(long.name_column)}."
    )
    cells = reader.table[reader.table.column_names.index(long.value_column)].combine_chunks()
    own = members(long.series, len(long.channels))

    def read(place: int) -> Array | None:
        return reader.read(long.channels[place], pa.chunked_array([cells.take(own[place])]), rows[own[place]])

    channels = pick_channels(request, long.channels, read, "series", notes)
    values, channel_of = np.full(len(rows), np.nan), np.full(len(rows), -1)
    for index, channel in enumerate(channels):
        values[own[channel.place]], channel_of[own[channel.place]] = channel.values, index
    for place in _quality_places(reader.table, long):
        values[bad_readings(reader.table[place], reader.table.field(place).name, notes)] = np.nan
    order = in_order(times, long.series, bool(options.timezone), notes)
    order = order[((channel_of >= 0) & ~_hourly_means(long, times, notes))[order]]
    readings = Readings(
        tuple(channel.name for channel in channels), channel_of[order], values[order], times[order]
    )
    return from_readings(readings, request, options.period, notes)


def _quality_places(table: pa.Table, long: LongTable) -> list[int]:
    names = table.column_names
    others = [place for place, name in enumerate(names) if name not in (long.name_column, long.value_column)]
    if named := [place for place in others if is_quality_name(names[place])]:
        return named[:1]
    value = names.index(long.value_column)
    return [place for place in others if 1 in quality_columns(table.select([value, place]), [0, 1])]


def _hourly_means(long: LongTable, times: Array, notes: Notes) -> Mask:
    """Home Assistant keeps only hourly means of what is older than ten days."""
    none = np.zeros(len(times), bool)
    if fold(long.name_column) != "entityid":
        return none
    off_the_hour = np.isfinite(times) & (times % 900 != 0)  # in some zones the hours start at a quarter past
    steps = np.diff(np.unique(times[times < times[off_the_hour].min(initial=np.inf)]))
    if len(steps) < 3 or np.median(steps) != 3600:
        return none
    if not off_the_hour.any():
        notes.warn(
            "all rows are on the hour. Home Assistant's hourly means hide the noise: export recent days."
        )
        return none
    begin = times[off_the_hour].min()
    usual = period_of(np.unique(times[times >= begin])) or 0
    means = times < begin - min(1.5 * usual, 900)  # the first raw reading may be on the hour too
    notes.warn(
        f"the oldest {count(means.sum(), 'row')} are hourly means, which hide the noise, and are left out."
    )
    return means
