"""A wide table, which has a column for each channel, as samples."""

import numpy as np

from designer.recordings.numbers import NumberReader, distinct
from designer.recordings.options import Request
from designer.recordings.recording import Indices, Recording, count, quote, quote_all
from designer.recordings.samples.assembly import Readings, from_readings
from designer.recordings.samples.channels import pick_channels
from designer.recordings.samples.series import splitting_column
from designer.recordings.times.order import in_order, period_of, with_seconds
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_BLOCK = 8192  # rows that are turned from columns at once, within the cache


def from_wide(
    reader: NumberReader, names: list[str], rows: Indices, times: Array | None, request: Request
) -> Recording:
    """`names` are the columns', with those that cannot be channels blanked."""
    options, notes = reader.options, reader.notes
    if times is None:
        channels, values = _values(reader, names, rows, np.arange(len(rows)), request)
        return Recording(channels, values, None, rows, options.period, None, ())
    _check_one_machine(reader, [name for name in names if name and names.count(name) == 1], times)
    order = in_order(times, None, bool(options.timezone), notes)
    channels, values = _values(reader, names, rows, order, request)
    times, rows = times[order], rows[np.sort(order)]
    if _is_staggered(values):
        notes.say("The channels take turns from row to row, so their readings are joined into samples.")
        at, channel = np.nonzero(np.isfinite(values))
        return from_readings(
            Readings(channels, channel, values[at, channel], times[at]), request, options.period, notes
        )
    if len(repeats := _repeats(values, times)):
        notes.say(f"{count(len(repeats), 'row')} left out as exact repeats, first row {rows[repeats[0]]}.")
        values, times, rows = (
            np.delete(values, repeats, 0),
            np.delete(times, repeats),
            np.delete(rows, repeats),
        )
    period = options.period or period_of(times)
    if (shared := np.count_nonzero(np.diff(times) == 0)) > len(times) / 10:
        notes.warn(
            f"{count(shared, 'row')} share the time of the row before, and each is taken as a sample. "
            "If they are of different sensors, give --name-column and --value-column."
        )
        times = with_seconds(times, period, notes)
    if request.hold:
        _hold(values, times, request.hold)
    return Recording(channels, values, times, rows, period, request.hold, ())


def _values(
    reader: NumberReader, names: list[str], rows: Indices, order: Indices, request: Request
) -> tuple[tuple[str, ...], Array]:
    def read(place: int) -> Array | None:
        return reader.read(names[place], reader.table[place], rows)

    picked = pick_channels(request, names, read, "column", reader.notes)
    values = np.empty((len(order), len(picked)))
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        values[start : start + _BLOCK] = np.transpose([channel.values[block] for channel in picked])
    return tuple(channel.name for channel in picked), values


def _check_one_machine(reader: NumberReader, names: list[str], times: Array) -> None:
    if (np.diff(times) > 0).all():
        return
    if column := splitting_column(reader.table, list(filter(reader.holds_labels, names)), times):
        labels = distinct(reader.table[column])[0]
        raise CusumError(
            f"each time has several rows, which {quote(column)} tells apart ({quote_all(labels, 4)}). "
            f"Pick one, as in --where {quote(f'{column}={labels[0]}')}. "
            "If they are the channels, give --name-column and --value-column."
        )


def _is_staggered(values: Array) -> bool:
    """Whether the channels seldom share a row, as when series are joined by their own times."""
    present = np.isfinite(values)
    shares = present.mean(axis=0)
    if np.count_nonzero(shares) < 2 or shares.max() > 0.8 or shares.mean() > 0.55:
        return False
    if present[:, shares > 0].all(axis=1).mean() > 0.02:
        return False
    return bool((present[1:] != present[:-1]).any(axis=1).mean() > 0.2)


def _repeats(values: Array, times: Array) -> Indices:
    """Rows that repeat the one before. Where many rows share a stamp anyway, equal values are chance."""
    shared = np.flatnonzero(np.diff(times) == 0) + 1
    this, last = values[shared], values[shared - 1]
    same = ((this == last) | (np.isnan(this) & np.isnan(last))).all(axis=1)
    return shared[same] if (~same).sum() <= len(times) / 100 else shared[:0]


def _hold(values: Array, times: Array, hold: tuple[float, ...]) -> None:
    """Let each channel's last reading stand in for its empty cells."""
    for column, seconds in zip(values.T, hold, strict=True):
        if seconds:
            last = np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))
            column[:] = np.where(np.abs(times - times[last]) <= seconds, column[last], np.nan)
