"""The healthy recordings as one table, and its division into folds for cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from designer.spec.learnt import Segment
from designer.tuning import FEWEST_READINGS, FOLDS, MOST_ROWS, TUNING, Tuning
from edge_runtime.arrays import Array, Flags, Indices, tame
from edge_runtime.artifact.model import Condition
from edge_runtime.errors import CusumError
from edge_runtime.signals.cleaning import Cleaner
from edge_runtime.signals.gaps import gaps, unmet
from edge_runtime.times import rfc3339

_PIECE_VALUES = 1 << 16  # work on this many at a time stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Healthy:
    channels: tuple[str, ...]
    period: float | None
    segments: tuple[Segment, ...]
    condition: Condition | None = None
    hold: tuple[float, ...] | None = None
    first_lesson: int | None = None  # the segments from this one on were taught later, as by `refit`
    tuning: Tuning = TUNING
    cleaner: Cleaner | None = None

    @cached_property
    def starts(self) -> list[int]:
        """The first row of each segment."""
        return np.cumsum([0, *(len(segment.values) for segment in self.segments[:-1])]).tolist()

    @property
    def lessons(self) -> list[slice]:
        """The rows of each segment that was taught."""
        rows = list(map(slice, self.starts, [*self.starts[1:], None]))
        return [] if self.first_lesson is None else rows[self.first_lesson :]

    @cached_property
    def counted(self) -> Flags:
        """The rows that meet the condition."""
        if not (condition := self.condition):
            return np.ones(sum(len(segment.values) for segment in self.segments), bool)
        return np.concatenate([~unmet(X, self.channels, condition).any(axis=1) for X in self._cleaned()])

    @cached_property
    def values(self) -> Array:
        """NaN where missing, an error code, or outside the condition."""
        values = np.asfortranarray(np.concatenate(list(self._cleaned())))
        values[~self.counted] = np.nan
        if (count := np.count_nonzero(self.counted)) < FEWEST_READINGS:
            raise CusumError(
                f"{self.segments[0].name}: the recording is too short, with {count} samples"
                f"{' that meet the condition' if self.condition else ''}. "
                f"At least {FEWEST_READINGS} are needed, and thousands are better: record for longer."
            )
        return values

    @cached_property
    def missed(self) -> Array:
        """For each row, how many samples never came just before it; infinite at the start of a segment."""
        missed = np.zeros(len(self.counted))
        for start, segment in zip(self.starts, self.segments, strict=True):
            if segment.times is not None and self.period:
                rows = gaps(segment.times, self.period)
                missed[start + rows] = (segment.times[rows] - segment.times[rows - 1]) / self.period - 1
        missed[self.starts] = np.inf
        return missed

    @cached_property
    def spans(self) -> Array:
        """For each row, the periods since the row before; infinite at the start of a segment."""
        spans = np.ones(len(self.counted))
        for start, segment in zip(self.starts, self.segments, strict=True):
            if segment.times is not None and self.period:
                waits = np.diff(segment.times) / self.period
                spans[start + 1 : start + len(segment.times)] = np.where(waits >= 0, waits, 1.0)
        spans[self.starts] = np.inf
        return spans

    @cached_property
    def edges(self) -> list[int]:
        """Where each fold begins, and the last ends.

        Folds are stretches of time, as neighbours are too alike.
        """
        counted = np.flatnonzero(self.counted)
        return [0, *counted[np.arange(1, FOLDS) * len(counted) // FOLDS].tolist(), len(self.counted)]

    @cached_property
    def rows(self) -> Indices:
        """Those that regressions are fitted on.

        Drawn at random, as a regular choice could beat with a cycle.
        """
        counted = np.flatnonzero(self.counted)
        return np.sort(np.random.default_rng(0).choice(counted, min(len(counted), MOST_ROWS), replace=False))

    @cached_property
    def folds(self) -> Indices:
        """The fold of each of `rows`."""
        return np.searchsorted(self.edges, self.rows, "right") - 1

    def earlier(self, table: Array, lag: int) -> Array:
        """The table's values `lag` samples before each of `rows`; NaN if a gap lies between."""
        before = np.maximum(self.rows - lag, 0)
        values = table[before].astype(float)
        values[(self._stretch[before] != self._stretch[self.rows]) | (self.rows < lag)] = np.nan
        return values

    def pieces(self, at_gaps: bool = True) -> Iterator[tuple[slice, int]]:
        """The table in order, in pieces that lie within one segment, each with its fold."""
        size = max(_PIECE_VALUES // len(self.channels), 256)
        breaks = np.flatnonzero(self.missed).tolist() if at_gaps else self.starts
        for start, stop in pairwise(sorted({*self.edges, *breaks, *range(0, len(self.counted), size)})):
            yield slice(start, stop), int(np.searchsorted(self.edges, start, "right")) - 1

    def raw(self, rows: slice) -> tuple[Array, Array]:
        """A piece's samples and times as they were read."""
        index = int(np.searchsorted(self.starts, rows.start, "right")) - 1
        segment, own = (
            self.segments[index],
            slice(rows.start - self.starts[index], rows.stop - self.starts[index]),
        )
        times = np.full(rows.stop - rows.start, np.nan) if segment.times is None else segment.times[own]
        return np.ascontiguousarray(segment.values[own]), times

    def place(self, first: int, last: int) -> str:
        """Where these rows of the table are, for the user."""
        index = int(np.searchsorted(self.starts, first, "right")) - 1
        segment = self.segments[index]
        span = np.minimum(np.array([first, last]) - self.starts[index], len(segment.values) - 1)
        when = "" if segment.times is None else f" (from {rfc3339(round(segment.times[span[0]]))})"
        where = f" of {segment.name}" if len({each.name for each in self.segments}) > 1 else ""
        return f"rows {segment.rows[span[0]]:,} to {segment.rows[span[1]]:,}{where}{when}"

    @cached_property
    def _stretch(self) -> Indices:
        return np.cumsum(self.missed > 0)

    def _cleaned(self) -> Iterator[Array]:
        return ((self.cleaner or tame)(segment.values) for segment in self.segments)
