"""Shared samples: kept in the batches that they came in, and read back as stretches of a stream."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from sqlite3 import Connection

import numpy as np

from designer.console.messages import Source
from edge_runtime.arrays import Array
from edge_runtime.host.csv_cells import csv_line
from edge_runtime.mqtt.shared_samples import Batch, decode
from edge_runtime.times import rfc3339

_OF_STREAM = "FROM batches WHERE device = ? AND stream = ?"
_CSV_ROWS = 500  # that go to the client at a time


@dataclass(frozen=True)
class Samples:
    """Rows of one stream in order of time, with NaN where a reading or its expected value is unknown."""

    channels: tuple[str, ...]
    times: Array
    values: Array
    expected: Array

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(self.channels, self.times[rows], self.values[rows], self.expected[rows])


@dataclass(frozen=True)
class Stretch:
    """The samples of `source` from the time `first` to `last`, both included. Nothing is decoded yet."""

    source: Source
    first: float
    last: float
    batches: Sequence[int]  # their numbers, in order of time
    size: int  # their bytes


def add(db: Connection, source: Source, batch: Batch, payload: bytes, now: float) -> None:
    """Store a batch, unless it is there already."""
    times, size = batch.times, len(payload)
    db.execute(
        "INSERT OR IGNORE INTO batches (device, stream, received, first, last, sample, samples, size, "
        "payload) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*source, now, times.min(), times.max(), batch.first_sample, len(times), size, payload),
    )


def stretch(db: Connection, source: Source, first: float, last: float) -> Stretch:
    """The stretch between two times, which may be infinite."""
    begins = db.execute(f"SELECT max(first) {_OF_STREAM} AND first < ?", (*source, first)).fetchone()[0]
    rows = db.execute(
        f"SELECT number, size, first, last {_OF_STREAM} AND first BETWEEN ? AND ? AND last >= ? "
        "ORDER BY first, sample",
        (*source, first if begins is None else begins, last, first),
    ).fetchall()
    if rows:
        first, last = max(first, rows[0]["first"]), min(last, max(row["last"] for row in rows))
    return Stretch(source, first, last, [row["number"] for row in rows], sum(row["size"] for row in rows))


def earlier(db: Connection, source: Source, time: float, count: int) -> float:
    """A time that lies about `count` samples before `time`, or as far as there are any."""
    query = f"SELECT first, last, samples {_OF_STREAM} AND first < ? ORDER BY first DESC LIMIT ?"
    rows = db.execute(query, (*source, time, count + 1)).fetchall()
    return _reach([(last, first, samples) for first, last, samples in rows], time, count)


def later(db: Connection, source: Source, time: float, count: int) -> float:
    """A time that lies about `count` samples after `time`, or as far as there are any."""
    begins = db.execute(f"SELECT max(first) {_OF_STREAM} AND first <= ?", (*source, time)).fetchone()[0]
    query = f"SELECT -first, -last, samples {_OF_STREAM} AND first >= ? AND last > ? ORDER BY first LIMIT ?"
    rows = db.execute(query, (*source, time if begins is None else begins, time, count + 1)).fetchall()
    return -_reach([tuple(row) for row in rows], -time, count)


def _reach(batches: list[tuple[float, float, int]], time: float, count: float) -> float:
    """Walk down from `time` through batches of (highest time, lowest time, samples), spaced evenly."""
    reached = time
    for high, low, samples in batches:
        count -= samples * (min((time - low) / (high - low), 1) if high > low else 1)
        reached = low
        if count <= 0:
            return low + (high - low) * -count / samples
    return reached


def parts(db: Connection, wanted: Stretch, step: int = 1) -> Iterator[Samples]:
    """Each `step`th batch of a stretch, cut to its times, and all with the channels of the middle one.

    Samples that a device has sent again after a kill, in other batches, come only once.
    """
    middle = _batch(db, wanted.batches[len(wanted.batches) // 2]) if wanted.batches else None
    latest = (-np.inf, 0)  # the time and number of the last sample so far
    for number in wanted.batches[::step]:
        if middle is None or (batch := _batch(db, number)) is None:
            continue  # it has expired meanwhile
        times, numbers = batch.times, np.asarray(batch.samples)
        new = (times > latest[0]) | ((times == latest[0]) & (numbers > latest[1]))
        rows = np.flatnonzero(new & (times >= wanted.first) & (times <= wanted.last))
        if len(rows):
            rows = rows[np.argsort(times[rows], kind="stable")]
            latest = (times[rows[-1]], numbers[rows[-1]])
            tables = (
                _columns(t[rows], batch.channels, middle.channels) for t in (batch.values, batch.expected)
            )
            yield Samples(middle.channels, times[rows], *tables)


def to_draw(
    db: Connection, wanted: Stretch, most_batches: int = 1500, most_bytes: int = 16 << 20
) -> Samples | None:
    """A stretch as one table. A long one is thinned, since a chart has only a few hundred columns."""
    step = 1 + max(len(wanted.batches) // most_batches, wanted.size // most_bytes)
    found, cells = [], 0
    for part in parts(db, wanted, step):
        found.append(part)
        if (cells := cells + part.values.size) > most_bytes // 4:  # batches whose channels differ wildly
            break
    if not found:
        return None
    tables = (
        np.concatenate([getattr(part, name) for part in found]) for name in ("times", "values", "expected")
    )
    return Samples(found[0].channels, *tables)


def as_csv(db: Connection, wanted: Stretch) -> Iterator[str]:
    """A stretch as a recording, in the form that `cusum-edge record` writes, a piece at a time."""
    lines: list[str] = []
    for index, part in enumerate(parts(db, wanted)):
        if index == 0:
            taken, name = {channel.casefold() for channel in part.channels}, "time"
            while name in taken:
                name += "_"
            lines.append(csv_line([name, *part.channels]))
        rows = zip(part.times.tolist(), part.values.tolist(), strict=True)
        lines += [csv_line([rfc3339(time), *values]) for time, values in rows]
        if len(lines) >= _CSV_ROWS:
            yield "".join(lines)
            lines.clear()
    yield "".join(lines)


def size(db: Connection) -> int:
    """The bytes that the batches take in the file, with its indexes and its half-empty pages."""
    pages, free, each = (
        db.execute(f"PRAGMA {p}").fetchone()[0] for p in ("page_count", "freelist_count", "page_size")
    )
    return (pages - free) * each


def count(db: Connection, wanted: Stretch) -> int:
    """The samples in a stretch."""
    return sum(len(part.times) for part in parts(db, wanted))


def last_received(db: Connection, source: Source) -> float:
    """When a stream's latest batch came, by the console's clock, or 0 if none is kept."""
    row = db.execute(f"SELECT received {_OF_STREAM} ORDER BY first DESC LIMIT 1", source).fetchone()
    return row[0] if row else 0.0


def _batch(db: Connection, number: int) -> Batch | None:
    row = db.execute("SELECT payload FROM batches WHERE number = ?", (number,)).fetchone()
    return decode(row[0]) if row else None


def _columns(table: Array, present: tuple[str, ...], wanted: tuple[str, ...]) -> Array:
    """A new artifact may have brought other channels."""
    if present == wanted:
        return table
    places = {name: place for place, name in enumerate(present)}
    return np.column_stack([table, np.full(len(table), np.nan)])[:, [places.get(name, -1) for name in wanted]]
