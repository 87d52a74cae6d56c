"""A long table as samples, without the readings that its exporter marks as bad or has averaged."""

from collections import Counter

import numpy as np
import pyarrow as pa

from designer.recordings.names import first_named, fold
from designer.recordings.numbers import NumberReader, distinct
from designer.recordings.options import Request
from designer.recordings.recording import Indices, Mask, Notes, Recording, count, quote, quote_all
from designer.recordings.samples.assembly import Readings, from_readings, members
from designer.recordings.samples.channels import pick_channels
from designer.recordings.samples.series import QUALITIES, LongTable
from designer.recordings.times.order import in_order, period_of
from edge_runtime.arrays import Array


def from_long(
    reader: NumberReader, long: LongTable, rows: Indices, times: Array, request: Request
) -> Recording:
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
    values[_bad_quality(reader.table, notes)] = np.nan
    order = in_order(times, long.series, bool(options.timezone), notes)
    order = order[((channel_of >= 0) & ~_hourly_means(long, times, notes))[order]]
    readings = Readings(
        tuple(channel.name for channel in channels), channel_of[order], values[order], times[order]
    )
    return from_readings(readings, request, options.period, notes)


def _bad_quality(table: pa.Table, notes: Notes) -> Mask:
    name = first_named(QUALITIES, table.column_names)
    if name is None:
        return np.zeros(len(table), bool)
    texts, codes = distinct(table[table.column_names.index(name)])
    words = [text.strip().lower().removesuffix(".0") for text in texts]
    uses = Counter(dict(zip(words, np.bincount(codes).tolist(), strict=True)))
    good = [_is_good(word) for word in words]
    if not any(
        word and ok for word, ok in zip(words, good, strict=True)
    ):  # 0 is good in some systems, bad in others
        usual = uses.most_common(1)[0][0]
        good = [not word or (word == usual and not word.startswith(("bad", "false"))) for word in words]
    bad = ~np.array(good)[codes]
    if bad.any():
        marks = quote_all((text for text, ok in zip(texts, good, strict=True) if not ok), 4)
        notes.say(f"{count(bad.sum(), 'reading')} with the quality {marks} will count as missing.")
    return bad


def _is_good(word: str) -> bool:
    """OPC calls 192 to 219 good; some historians give a percentage."""
    is_code = word.isdecimal() and len(word) == 3 and (192 <= int(word) <= 219 or word == "100")
    return is_code or word.startswith(("good", "gut")) or word in ("", "ok", "true", "valid")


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
