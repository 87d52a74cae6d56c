"""Samples in, events out. No I/O and no clock: time is an argument.

Nearly every sample is quiet, so this module only moves samples through the signals and the statistics as
fast as it can. When a detector crosses, or a wait is over, `incidents` decides what that means.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from struct import error as StructError
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy import frombuffer, ndarray
from numpy.typing import ArrayLike

from edge_runtime.arrays import Array, Flags, tame
from edge_runtime.artifact.model import Artifact
from edge_runtime.detect import coverage, snapshots
from edge_runtime.detect.cusum import Crossings
from edge_runtime.detect.events import Event
from edge_runtime.detect.evidence import expected
from edge_runtime.detect.incidents import Incidents, Shared
from edge_runtime.errors import CusumError
from edge_runtime.signals.stages import Notes

_FLOAT = np.dtype(float)
_EPOCH = np.datetime64(0, "s")
_FEW_ROWS = 32  # fewer are taken faster one by one than as a batch
_FIRST_BATCH = 64  # rows; batches grow while nothing crosses
_BATCH_VALUES = 1 << 20  # rows × detectors; larger batches no longer fit the processor's cache


_shared: WeakKeyDictionary[Artifact, Shared] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Trace:
    """What a monitor made of each row."""

    nearness: Array
    expected: Array  # a column per channel
    unfamiliar: Flags

    def rows(self, rows: slice) -> "Trace":
        return Trace(self.nearness[rows], self.expected[rows], self.unfamiliar[rows])


class Monitor(Incidents):
    """Watches one stream, and reports each incident twice: when it is raised, and when it is cleared.

    Args:
        artifact: From `load`. Any number of monitors may share one.
        restart: After each alarm, zero every statistic and clear nothing, as for counting run lengths.

    Attributes:
        samples: How many it has taken.

    >>> import numpy as np
    >>> from edge_runtime.artifact.model import Detector, Guarantee
    >>> fall = Detector("flow fall", h=np.array([-1.0]), H=None, offset=-1.0, b=6.0, clear=2.0)
    >>> usual, noise = np.array([32.0]), np.ones(1)
    >>> monitor = Monitor(Artifact("pump", ("flow",), Guarantee(1e5, "bound"), (fall,), usual, noise))
    >>> for flow in [32, 32, 28, 28, 28, 32, 32]:
    ...     if event := monitor.update([flow]):
    ...         print(event.event, event.sample, event.summary)
    raised 4 flow fall: flow is 28, where 32 is expected
    cleared 7 Back to normal: flow is 32, where 32 is expected
    """

    def __init__(self, artifact: Artifact, restart: bool = False) -> None:
        super().__init__(
            artifact, _shared.get(artifact) or _shared.setdefault(artifact, Shared(artifact)), restart
        )
        self._scratch: tuple[memoryview, Array] | None = None

    @property
    def state(self) -> Literal["ok", "alarm", "paused"]:
        """`paused` if the condition stops every detector, or in format 2 unfamiliar conditions do."""
        if self._incident:
            return "alarm"
        return "paused" if self._stages and coverage.paused(self._shared.wiring, self._stages) else "ok"

    @property
    def nearness(self) -> float:
        """The greatest statistic as a share of its threshold; 1 during an incident."""
        return 1.0 if self._incident else float(self._statistics.shares().max())

    @property
    def watched(self) -> tuple[str, ...]:
        """The channels that have a detector."""
        return self._shared.wiring.watched

    @property
    def unfamiliar(self) -> bool:
        """Whether the given values are unlike any in the recording."""
        return bool(self._stages and not self._stages.paused and self._series and self._series.unfamiliar)

    def unwatched(self, dead: Iterable[str] = ()) -> dict[str, coverage.Cause]:
        """The channels that no detector can judge now, given those that bring no usable readings."""
        return coverage.unwatched(self._shared.wiring, self._stages, dead)

    def coarse(self, dead: Iterable[str] = ()) -> dict[str, coverage.Cause]:
        """As `unwatched`, and also the channels whose level only their plain limits can judge now."""
        return coverage.unwatched(self._shared.wiring, self._stages, dead, self._shared.wiring.fine)

    def expected(self) -> Array:
        """What each channel was expected to read at the latest sample; NaN where that is not known."""
        return self._evidence().expected(self._shared.wiring.telling)

    def update(self, x: Any, time: float | None = None) -> Event | None:
        """Take one sample, and return the event that it causes, if any.

        Args:
            x: A reading for each of the artifact's channels, in their order; NaN where missing.
            time: In epoch seconds. Without it, each sample is taken to follow the last with no gap.
        """
        shared, now = self._shared, math.nan if time is None else time
        if type(x) is list:
            memory, row = self._scratch or self._make_scratch()
            try:
                memory[:], x = shared.pack(*x), row
            except StructError:
                x = self._table(x, 1)
        elif type(x) is not ndarray or x.dtype is not _FLOAT or x.shape != shared.shape:
            x = self._table(x, 1)
        if self._stages is not None:
            x = self._stages.step(x, now)
        self.samples = sample = self.samples + 1
        self._recent[sample % shared.depth] = x.tobytes()
        crossings = self._step(x, sample, now)
        return self._decide(crossings or [], now) if crossings or sample >= self._due else None

    def update_many(self, X: ArrayLike, times: ArrayLike | None = None) -> list[Event]:
        """Take a sample per row of `X`, with one of `times` for each. The events are those of `update`."""
        return self._run(self._table(X, 2), times, None)

    def trace(self, X: ArrayLike, times: ArrayLike | None = None) -> tuple[list[Event], Array]:
        """As `update_many`, with the nearness after each row."""
        events, trace = self.follow(X, times)
        return events, trace.nearness

    def follow(self, X: ArrayLike, times: ArrayLike | None = None) -> tuple[list[Event], Trace]:
        """As `update_many`, with all that `replay` shows of each row."""
        rows = self._table(X, 2)
        trace = Trace(np.empty(len(rows)), np.empty(rows.shape), np.zeros(len(rows), bool))
        return self._run(rows, times, trace), trace

    def snapshot(self) -> bytes:
        """Everything that `restore` needs to go on as if unbroken."""
        return snapshots.pack(self.artifact, self._state())

    def restore(self, snapshot: bytes) -> None:
        """Go on from a snapshot. One that is corrupt, or of another artifact, raises CusumError."""
        self._restore(snapshots.unpack(self.artifact, self._shared.wiring, snapshot))

    def _make_scratch(self) -> tuple[memoryview, Array]:
        """A list becomes an array fastest by way of these two. They take 1 kB, so they wait for a list."""
        memory = memoryview(bytearray(8 * self._shared.width))
        self._scratch = memory, frombuffer(memory)
        return self._scratch

    def _table(self, values: ArrayLike, axes: int) -> Array:
        width = self._shared.width
        try:
            table = np.asarray(values, float)
        except (TypeError, ValueError, OverflowError) as error:
            raise CusumError(f"A sample is {width} numbers, with NaN for a missing one: {error}.") from error
        if table.ndim == axes and table.shape[-1] == width:
            return table
        if axes == 2 and table.shape == (0,):
            return table.reshape(0, width)
        raise CusumError(
            f'Samples of "{self.artifact.name}" have {width} values, one per channel, but the shape given is '
            f"{table.shape}. Give `update` one sample, and `update_many` one per row."
        )

    def _run(self, X: Array, times: ArrayLike | None, trace: Trace | None) -> list[Event]:
        stamps = np.full(len(X), np.nan) if times is None else _seconds(times)
        if stamps.shape != (len(X),):
            raise CusumError(f"There are {len(X)} samples but {stamps.size} times. Give one time per row.")
        events, done, size = list[Event](), 0, _FIRST_BATCH
        most = max(_BATCH_VALUES // self._shared.widest, _FIRST_BATCH)
        while done < len(X):
            batch = slice(done, int(min(done + size, done + max(self._due - self.samples, 1), len(X))))
            if batch.stop - done < _FEW_ROWS and not trace:
                events += filter(None, map(self.update, X[batch], stamps[batch].tolist()))
                done = batch.stop
                continue
            rows, crossings = self._scan(X[batch], stamps[batch], trace and trace.rows(batch))
            done += rows
            size = min(max(2 * rows, _FIRST_BATCH) if crossings else 4 * size, most)
            if crossings or self.samples >= self._due:
                events += filter(None, [self._decide(crossings, float(stamps[done - 1]))])
                if trace:
                    trace.nearness[done - 1] = 1.0 if self._restart and crossings else self.nearness
        return events

    def _scan(self, X: Array, times: Array, trace: Trace | None) -> tuple[int, Crossings]:
        """Take rows until a detector crosses, after which the rules and the baselines may differ."""
        stages, statistics = self._stages, self._statistics
        before = stages and (stages.state(), statistics.state())
        notes: Notes | None = [] if trace else None
        Z = stages.run(X, times, notes) if stages else X
        rows, crossings = statistics.scan(Z, self.samples + 1, times, trace.nearness if trace else None)
        if stages and before and rows < len(X):  # they have run ahead, so go back and stop at that row
            stages.restore(before[0])
            statistics.restore(before[1])
            return self._scan(X[:rows], times[:rows], trace and trace.rows(slice(rows)))
        if trace:
            spread: Any = 1.0
            if notes:
                spread, trace.unfamiliar[:] = map(np.concatenate, zip(*notes, strict=True))
            wiring, readings = self._shared.wiring, tame(stages.cleaned(X) if stages else X)
            trace.expected[:] = expected(wiring, wiring.telling, readings, Z, spread)
            if self._incident:
                trace.nearness[:rows] = 1.0
        self._remember(Z[:rows], self.samples + rows)
        self.samples += rows
        return rows, crossings


def _seconds(times: ArrayLike) -> Array:
    """NumPy would turn dates into counts of their own unit, such as nanoseconds."""
    given = np.asarray(times)
    try:
        return given.astype(float) if given.dtype.kind != "M" else (given - _EPOCH) / np.timedelta64(1, "s")
    except (TypeError, ValueError) as error:
        raise CusumError(f"Times are epoch seconds, with NaN for a missing one: {error}.") from error
