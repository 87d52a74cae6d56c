"""A wide table, which has a column for each channel, as samples."""

from dataclasses import replace

import numpy as np

from designer.recordings.numbers import NumberReader
from designer.recordings.options import Request
from designer.recordings.recording import Indices, Mask, Notes, Recording, count, quote
from designer.recordings.samples.assembly import (
    Readings,
    from_readings,
    held_rows,
    say_holds,
    warn_of_outages,
)
from designer.recordings.samples.channels import pick_channels
from designer.recordings.samples.holds import choose_period_and_holds, hold_through
from designer.recordings.samples.quality import bad_readings, quality_columns
from designer.recordings.samples.rests import Rests, find_rests
from designer.recordings.selection import within
from designer.recordings.times.order import in_order
from designer.recordings.times.spacing import (
    check_period,
    one_for_each_wake,
    period_of,
    say_wakes,
    with_seconds,
)
from edge_runtime.arrays import Array
from edge_runtime.times import describe_duration

_BLOCK = 8192  # rows that are turned from columns at once, within the cache
_FEW_MOVES = 10  # too few to show a rate
_SOME_STEPS = 0.01  # if this share of the steps is a period long, the rows come at that period in runs


def from_wide(
    reader: NumberReader,
    used: set[int],
    rows: Indices,
    times: Array | None,
    request: Request,
    unit_assumed: bool,
) -> Recording:
    """The samples of the table that `reader` has.

    Args:
        reader: Has the table, the user's options and the notes.
        used: The places of columns that are accounted for, such as the time.
        rows: The rows' numbers in the file.
        times: Their times in UTC, if they have any.
        request: What the caller needs.
        unit_assumed: Whether the times are counts that were taken as seconds.
    """
    options, notes = reader.options, reader.notes
    if times is None:
        channels, values = _values(reader, used, rows, np.arange(len(rows)), request)
        return Recording(channels, values, None, rows, options.period, None, ())
    order = in_order(times, None, bool(options.timezone), notes)
    channels, values = _values(reader, used, rows, order, request)
    times, rows = times[order], rows[np.sort(order)]
    if _is_staggered(values):
        notes.say("The channels take turns from row to row, so their readings are joined into samples.")
        return from_readings(Readings.of_table(channels, values, times), request, options.period, notes)
    if len(repeats := _repeats(values, times)):
        notes.say(f"{count(len(repeats), 'row')} left out as exact repeats, first row {rows[repeats[0]]}.")
        values, times, rows = (
            np.delete(values, repeats, 0),
            np.delete(times, repeats),
            np.delete(rows, repeats),
        )
    if rests := find_rests(times, values, options.period):
        table = Recording(channels, values, times, rows, options.period or rests.period, None, ())
        return _with_rests(table, times, rests, request, notes)
    first = one_for_each_wake(times, request.period or options.period)
    if first is not None and not request.period:  # with an artifact's period, the service's rule follows
        values, times, rows = values[first], times[first], rows[first]
        say_wakes(period_of(times), notes)
    if options.period:
        check_period(times[within(rows, times, options, Notes())], options.period, unit_assumed)
    period = options.period or period_of(times)
    if first is None and (shared := np.count_nonzero(np.diff(times) == 0)) > len(times) / 10:
        notes.warn(
            f"{count(shared, 'row')} share the time of the row before, and each is taken as a sample. "
            "If they are of different sensors, give --name-column and --value-column."
        )
        times = with_seconds(times, period, notes)
    table = Recording(channels, values, times, rows, period, None, ())
    return _with_stored_holds(table, times, request, notes)


def _with_rests(table: Recording, times: Array, rests: Rests, request: Request, notes: Notes) -> Recording:
    """A `table` whose rows come seldom at rest, with the holds that suit it or those of the artifact."""
    period = table.period or rests.period
    notes.say(
        f"A row comes every {describe_duration(period)} in a run, and seldom while "
        f"{quote(table.channels[rests.channel])} rests at about {rests.level:.4g}."
    )
    if request.hold and any(request.hold):
        return replace(_with_stored_holds(table, times, request, notes), period=period)
    times = _spread(times, period, notes)
    readings = Readings.of_table(table.channels, table.values, times)
    _, own = choose_period_and_holds(readings.times, readings.values, readings.by_channel(), period, [rests])
    # The sender is quiet as a whole, so even a channel with many empty cells must last through a rest.
    hold = tuple(max(seconds, hold_through(rests.longest_silence, period)) for seconds in own)
    say_holds(table.channels, hold if request.choose_hold else None, hold, notes)
    if not request.choose_hold:
        return replace(table, times=times)
    warn_of_outages(times, hold, notes)
    return held_rows(table, times, period, hold)


def _with_stored_holds(table: Recording, times: Array, request: Request, notes: Notes) -> Recording:
    """`table` as the service would fill it in for an artifact with holds, whatever the cause of its waits."""
    period = request.period or table.period
    if not (period and request.hold and any(request.hold)):
        return table
    say_holds(table.channels, request.hold, (), notes)
    times = _spread(times, period, notes)
    samples = held_rows(table, times, period, request.hold)
    # Most rows of a short recording may be at rest, so their usual step need not be the period. The steps
    # over which values move tell that from an export at another rate, which callers must get to know of.
    moving = np.diff(times)[(np.abs(np.diff(table.values, axis=0)) > 0).any(axis=1)]
    keeps_period = len(moving) < _FEW_MOVES or np.mean(np.abs(moving - period) < period / 6) > _SOME_STEPS
    slower = table.period is None or table.period > period
    return replace(samples, period=period) if slower and keeps_period else samples


def _spread(times: Array, period: float, notes: Notes) -> Array:
    """Rows that share a minute get their seconds back, or the wait for the next minute would be filled."""
    return times if np.diff(times).all() else with_seconds(times, period, notes)


def _values(
    reader: NumberReader, used: set[int], rows: Indices, order: Indices, request: Request
) -> tuple[tuple[str, ...], Array]:
    table, titles, wanted = reader.table, reader.table.column_names, set(request.channels or ())
    judges = quality_columns(table, [place for place in range(len(titles)) if place not in used])
    names = [
        name if name in wanted or not (place in used or place in judges) else ""
        for place, name in enumerate(titles)
    ]
    bad: dict[int, Mask] = {}
    for judge, judged in judges.items():
        marks = bad_readings(
            table[judge], titles[judge], reader.notes, titles[judged[0]] if len(judged) == 1 else ""
        )
        bad |= {place: marks | bad.get(place, False) for place in judged if marks.any()}
    if request.channels is None:
        _warn_of_unnamed(reader, used.union(judges))

    def read(place: int) -> Array | None:
        values = reader.read(names[place], table[place], rows)
        return np.where(bad[place], np.nan, values) if place in bad and values is not None else values

    picked = pick_channels(request, names, read, "column", reader.notes)
    values = np.empty((len(order), len(picked)))
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        values[start : start + _BLOCK] = np.transpose([channel.values[block] for channel in picked])
    return tuple(channel.name for channel in picked), values


def _warn_of_unnamed(reader: NumberReader, used: set[int]) -> None:
    """The first column has no name where it numbers the rows. Any other may be a channel."""
    table = reader.table
    for place in (place for place, name in enumerate(table.column_names) if place and not name):
        if place not in used and table[place].null_count < len(table) / 2 and not reader.holds_labels(place):
            reader.notes.warn(
                f"column {place + 1} has numbers but no name, and is left out. Check the header."
            )
            return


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
