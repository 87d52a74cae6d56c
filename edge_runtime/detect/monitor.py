"""Samples in, events out. No I/O and no clock: time is an argument."""

import math
from collections.abc import Iterable
from dataclasses import replace
from struct import Struct
from struct import error as StructError
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy import frombuffer, ndarray
from numpy.typing import ArrayLike, NDArray

from edge_runtime.arrays import Array, tame
from edge_runtime.artifact.model import Artifact
from edge_runtime.detect import snapshots
from edge_runtime.detect.coverage import Cause
from edge_runtime.detect.cusum import Crossings, Cusums, FewCusums, Rules
from edge_runtime.detect.events import Event
from edge_runtime.detect.increments import Increments
from edge_runtime.detect.moved_channels import movers
from edge_runtime.detect.naming import change_name
from edge_runtime.detect.quiet_bound import Screen
from edge_runtime.detect.summaries import Readings, comparison, reading
from edge_runtime.errors import CusumError
from edge_runtime.signals.inputs import Front

_FLOAT = np.dtype(float)
_EPOCH = np.datetime64(0, "s")
_FIRST_BLOCK = 64  # rows; blocks double while nothing crosses
_BLOCK_VALUES = 1 << 18  # keeps a block's arrays in the processor's cache
_INVOLVED = 0.5  # detectors this near their threshold help to name the channels


class _Shared:
    """What all the streams of one artifact have in common."""

    def __init__(self, artifact: Artifact) -> None:
        inputs, count = len(artifact.center), len(artifact.detectors)
        self.increments = Increments(artifact)
        self.calm = Rules(artifact.detectors, self.increments, np.zeros(count, bool))
        screen = Screen(self.increments.narrow, self.calm.level)
        self.screen = screen if screen.worthwhile else None
        self.depth = min(max(256 // inputs, 4), 32)
        self.blank = np.full(inputs, np.nan).tobytes()
        self.width = len(artifact.channels)
        self.needs = {frozenset((support % self.width).tolist()) for support in self.increments.supports}
        self.watched = tuple(artifact.channels[j] for j in sorted(set().union(*self.needs)))
        self.shape, self.pack = (self.width,), Struct(f"{self.width}d").pack
        self.most_rows = max(_BLOCK_VALUES // max(inputs, count), _FIRST_BLOCK)

    def cusums(self) -> Cusums:
        return (FewCusums if self.increments.affine else Cusums)(self.calm, self.screen)


_shared: WeakKeyDictionary[Artifact, _Shared] = WeakKeyDictionary()


class Monitor:
    """Watches one stream. With `restart`, an alarm zeroes every statistic and is never cleared."""

    def __init__(self, artifact: Artifact, restart: bool = False) -> None:
        self.artifact = artifact
        self.samples = 0
        self._restart = restart
        self._shared = _shared.get(artifact) or _shared.setdefault(artifact, _Shared(artifact))
        self._cusums = self._shared.cusums()
        self._front = Front(artifact) if artifact.filter or artifact.condition else None
        self._recent = [self._shared.blank] * self._shared.depth  # a ring; bytes are the cheapest copy
        self._scratch: tuple[memoryview, Array] | None = None
        self._incident: Event | None = None
        self.superseded: Event | None = None

    @property
    def state(self) -> Literal["ok", "alarm", "paused"]:
        return "alarm" if self._incident else "paused" if self._front and self._front.paused else "ok"

    @property
    def alarmed(self) -> list[str]:
        """The names of the detectors in alarm."""
        alarmed = np.flatnonzero(self._cusums.rules.alarmed)
        return list(dict.fromkeys(self.artifact.detectors[k].name for k in alarmed))

    @property
    def nearness(self) -> float:
        """The greatest statistic as a share of its threshold; 1 during an incident."""
        return 1.0 if self._incident else float(self._shares().max())

    @property
    def watched(self) -> tuple[str, ...]:
        """The channels that have a detector."""
        return self._shared.watched

    def unwatched(self, dead: Iterable[str] = ()) -> dict[str, Cause]:
        """The channels that no detector can judge now, given those that bring no usable readings."""
        if self._front and self._front.paused:
            return dict.fromkeys(self.watched, Cause("condition"))
        names, causes = self.artifact.channels, {}
        if lost := set(map(names.index, dead)):
            judged = set().union(*(needs for needs in self._shared.needs if not needs & lost))
            for needs in self._shared.needs:
                for j in needs - judged:
                    causes[names[j]] = Cause("dead", names[j if j in lost else min(needs & lost)])
        return {name: causes[name] for name in names if name in causes}

    def expected(self) -> Array:
        """What each channel was expected to read at the latest sample; NaN where that is not known."""
        return self._latest()[1]

    def _latest(self) -> tuple[Array, Array]:
        return (self._front and self._front.latest()) or (self._inputs()[-1], self.artifact.center)

    def _explained(self, event: Event) -> Event:
        values, expected = self._latest()
        places = map(self.artifact.channels.index, event.channels)
        readings: Readings = {
            name: reading(values.item(j), expected.item(j))
            for name, j in zip(event.channels, places, strict=True)
        }
        summary = "; ".join(comparison(name, **readings[name]) for name in event.channels[:2])
        return replace(event, summary=summary, readings=readings)

    def update(self, x: Any, time: float | None = None) -> Event | None:
        """Take one sample in channel order, NaN where missing, at `time` in epoch seconds."""
        shared, now = self._shared, math.nan if time is None else time
        if type(x) is list:
            memory, row = self._scratch or self._make_scratch()
            try:
                memory[:], x = shared.pack(*x), row
            except StructError:
                x = self._table(x, 1)
        elif type(x) is not ndarray or x.dtype is not _FLOAT or x.shape != shared.shape:
            x = self._table(x, 1)
        if self._front is not None:
            x = self._front.step(x, now)
        self.samples = sample = self.samples + 1
        self._recent[sample % shared.depth] = x.tobytes()
        crossings = self._cusums.step(x, sample, now)
        return self._flip(crossings, now) if crossings else None

    def update_many(self, X: ArrayLike, times: ArrayLike | None = None) -> list[Event]:
        """Take a sample per row. The events are those of `update`, up to rounding."""
        return self._run(self._table(X, 2), times, None)

    def trace(self, X: ArrayLike, times: ArrayLike | None = None) -> tuple[list[Event], Array]:
        """As `update_many`, with the nearness after each row."""
        rows = self._table(X, 2)
        path = np.empty(len(rows))
        return self._run(rows, times, path), path

    def reset(self, reason: str = "reset", time: float | None = None) -> Event | None:
        """Close any incident, zero the statistics and learn the baseline again."""
        self._cusums = self._shared.cusums()
        if self._front is not None:
            self._front.relearn()
        return self._close(time, reason) if self._incident else None

    def snapshot(self) -> bytes:
        """Everything that `restore` needs to go on as if unbroken."""
        state = {
            "samples": self.samples,
            "statistics": self._cusums.table(),
            "alarmed": self._cusums.rules.alarmed,
            "recent": self._inputs(),
            "front": self._front and self._front.state(),
        }
        return snapshots.pack(self.artifact, state, self._incident)

    def restore(self, snapshot: bytes) -> None:
        """Go on from a snapshot. One that is corrupt, or of another artifact, raises CusumError."""
        state, self._incident = snapshots.unpack(self.artifact, snapshot)
        self.samples = state["samples"]
        self._cusums.restore(state["statistics"])
        self._remember(state["recent"].astype(float), self.samples)
        self._set_alarmed(state["alarmed"])
        if self._front is not None:
            self._front.restore(state["front"])

    def _make_scratch(self) -> tuple[memoryview, Array]:
        """A list becomes an array fastest by way of these two. They take 1 kB, so they wait for a list."""
        memory = memoryview(bytearray(8 * self._shared.width))
        self._scratch = memory, frombuffer(memory)
        return self._scratch

    def _inputs(self) -> Array:
        """The latest inputs, oldest first."""
        ring, oldest = self._recent, (self.samples + 1) % self._shared.depth
        return frombuffer(b"".join(ring[oldest:] + ring[:oldest])).reshape(len(ring), -1)

    def _remember(self, inputs: Array, last: int) -> None:
        """`last` is the number of the last row's sample."""
        depth = self._shared.depth
        for age, row in enumerate(inputs[::-1][:depth]):
            self._recent[(last - age) % depth] = row.tobytes()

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

    def _run(self, X: Array, times: ArrayLike | None, path: Array | None) -> list[Event]:
        stamps = np.full(len(X), np.nan) if times is None else _seconds(times)
        if stamps.shape != (len(X),):
            raise CusumError(f"There are {len(X)} samples but {stamps.size} times. Give one time per row.")
        events, done, size = [], 0, _FIRST_BLOCK
        while done < len(X):
            block = slice(done, done + size)
            rows, crossings = self._scan(X[block], stamps[block], None if path is None else path[block])
            done += rows
            size = max(2 * rows, _FIRST_BLOCK) if crossings else 4 * size
            size = min(size, self._shared.most_rows)
            if crossings and (event := self._flip(crossings, float(stamps[done - 1]))):
                events.append(event)
            if crossings and path is not None:
                path[done - 1] = 1.0 if self._restart else self.nearness
        return events

    def _scan(self, X: Array, times: Array, path: Array | None) -> tuple[int, Crossings]:
        """Take rows until a detector flips, after which the rules and the filter may differ."""
        front = self._front
        before = front and front.state()
        Z = front.run(X, times) if front else X
        rows, crossings = self._cusums.scan(Z, self.samples + 1, times, path)
        if front and before and rows < len(X):
            front.restore(before)
            front.run(X[:rows], times[:rows])
        if path is not None and self._incident:
            path[:rows] = 1.0
        self._remember(Z[:rows], self.samples + rows)
        self.samples += rows
        return rows, crossings

    def _flip(self, crossings: Crossings, now: float) -> Event | None:
        time = None if math.isnan(now) else float(now)
        raised = None if self._incident else self._raised(crossings, time)
        if self._restart:
            self._cusums.W[:] = 0.0
            return raised
        before = self._cusums.rules.alarmed
        alarmed = before.copy()
        for k, _ in crossings:
            alarmed[k] = not before[k]
        alarmed[self._partners([k for k, _ in crossings if not before[k]])] = True
        self._cusums.W[alarmed != before] = 0.0
        self._cusums.W[[k for k, _ in crossings]] = 0.0
        self._set_alarmed(alarmed)
        self._incident = self._incident or raised
        return raised if alarmed.any() else self._close(time)

    def _partners(self, crossed: list[int]) -> list[int]:
        """Not one whose inputs are in alarm already: there, a jump is most likely the way back."""
        supports = self._shared.increments.supports
        taken = {supports[k].tobytes() for k in np.flatnonzero(self._cusums.rules.alarmed)}
        partners = (self.artifact.detectors[k].partner for k in crossed)
        return [k for k in partners if k is not None and supports[k].tobytes() not in taken]

    def _set_alarmed(self, alarmed: NDArray[np.bool_]) -> None:
        calm = self._shared.calm
        self._cusums.rules = (
            Rules(self.artifact.detectors, calm.increments, alarmed) if alarmed.any() else calm
        )
        if self._front is not None:
            self._front.hold([self._shared.increments.supports[k] for k in np.flatnonzero(alarmed)])

    def _shares(self) -> Array:
        level = self._shared.calm.level
        return self._cusums.W / np.where(level > 0, level, np.inf)

    def _raised(self, crossings: Crossings, time: float | None) -> Event:
        detectors, shares = self.artifact.detectors, self._shares()
        # A capped statistic says little about size, so among those the artifact's order decides.
        lead, statistic = max(crossings, key=lambda c: 0 if detectors[c[0]].cap else c[1] - detectors[c[0]].b)
        near = [k for k in np.argsort(-shares.round(6), kind="stable") if shares[k] >= _INVOLVED]
        involved = [detectors[k] for k in dict.fromkeys([lead, *near, *(k for k, _ in crossings)])]
        onset, onset_time = self._cusums.table()[1:, lead].tolist()
        since_onset = tame(self._inputs()[min(int(onset) - 1 - self.samples, -1) :])
        channels = movers(self.artifact, involved, since_onset)
        event = Event(
            "raised",
            change=change_name(self.artifact, involved, channels, since_onset),
            channels=channels,
            sample=self.samples,
            time=time,
            onset_sample=int(onset),
            onset_time=None if math.isnan(onset_time) else onset_time,
            statistic=statistic,
            threshold=detectors[lead].b,
        )
        return self._explained(event)

    def _close(self, time: float | None, reason: str | None = None) -> Event:
        incident, self._incident = self._incident, None
        assert incident is not None
        return self._explained(
            replace(incident, event="cleared", sample=self.samples, time=time, statistic=0.0, reason=reason)
        )


def _seconds(times: ArrayLike) -> Array:
    """NumPy would turn dates into counts of their own unit, such as nanoseconds."""
    given = np.asarray(times)
    try:
        return given.astype(float) if given.dtype.kind != "M" else (given - _EPOCH) / np.timedelta64(1, "s")
    except (TypeError, ValueError) as error:
        raise CusumError(f"Times are epoch seconds, with NaN for a missing one: {error}.") from error
