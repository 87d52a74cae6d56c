"""What stands between one stream's raw samples and its detectors: the condition, gaps in time, the filter."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from edge_runtime.arrays import Array, tame
from edge_runtime.artifact.model import Artifact
from edge_runtime.signals.filtering import Signals, fill_forward

_GAP = 2.5  # periods; a longer wait between two samples counts as samples missed
_BURST = 0.5  # periods; each sample that comes sooner, as under a coarse clock, lengthens that wait by one
_SHORT = 8  # rows; a shorter stretch is faster one by one


class Front:
    """A sample outside the condition comes out as all NaN, and is a gap to the filter."""

    def __init__(self, artifact: Artifact) -> None:
        self._width, self._inputs = len(artifact.channels), len(artifact.center)
        self._period = artifact.sample_period or math.inf
        self._soonest, self._latest = _BURST * self._period, _GAP * self._period
        self._signals = Signals(artifact.filter) if artifact.filter else None
        self._gate = None
        if condition := artifact.condition:
            self._gate = artifact.channels.index(condition.channel), *condition.limits
        self.paused, self._skipped, self._time, self._burst = False, 0, math.nan, 0

    def state(self) -> list[Any]:
        signals = self._signals and self._signals.state()
        return [self.paused, self._skipped, float(self._time), self._burst, signals]

    def restore(self, state: list[Any]) -> None:
        self.paused, self._skipped, self._time, self._burst, signals = state
        if self._signals:
            self._signals.restore(signals)

    def latest(self) -> tuple[Array, Array] | None:
        return self._signals.latest() if self._signals else None

    def hold(self, inputs: list[np.ndarray]) -> None:
        """Freeze the baselines behind these inputs, and free the others."""
        if self._signals:
            held = np.zeros(self._width, bool)
            for some in inputs:
                held[some % self._width] = True
            self._signals.baseline.hold(held)

    def relearn(self) -> None:
        if self._signals:
            self.hold([])
            self._signals.relearn()

    def step(self, x: Array, time: float) -> Array:
        """The result may be overwritten by the next call."""
        if self._gate and math.isfinite(reading := x.item(self._gate[0])):
            self.paused = not self._gate[1] <= reading <= self._gate[2]
        if self.paused:
            self._skipped += 1
            return np.full(self._inputs, np.nan)
        waited, self._time = time - self._time, time
        if self._skipped or waited > self._latest:
            self._resume(waited)
        self._burst = self._burst + 1 if 0 <= waited < self._soonest else 0
        return self._signals.step(x) if self._signals else tame(x)

    def run(self, X: Array, times: Array) -> Array:
        """As `step` on each row, a stretch without pauses or gaps at a time."""
        paused = pauses(X, *self._gate, self.paused) if self._gate else np.zeros(len(X), bool)
        breaks = (paused[1:] != paused[:-1]) | (np.diff(times) > self._latest)
        edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(X)]
        parts = [self._stretch(X[a:b], times[a:b], bool(paused[a])) for a, b in pairwise(edges)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _stretch(self, X: Array, times: Array, paused: bool) -> Array:
        self.paused = paused
        if paused:
            self._skipped += len(X)
            return np.full((len(X), self._inputs), np.nan)
        waits, self._time = np.diff(times, prepend=self._time), times.item(-1)
        self._resume(waits.item(0))
        self._burst = _bursts(waits, self._period, self._burst).item(-1)
        if not self._signals:
            return tame(X)
        return (
            np.array([self._signals.step(x).copy() for x in X]) if len(X) < _SHORT else self._signals.run(X)
        )

    def _resume(self, waited: float) -> None:
        """Tell the filter of the samples that it missed."""
        periods = min(waited / self._period, 1e15) - self._burst
        missed = max(self._skipped, periods - 1 if periods > _GAP else 0)
        if self._signals and missed:
            self._signals.skip(missed)
        self._skipped = 0


def pauses(X: Array, channel: int, lower: float, upper: float, before: bool = False) -> np.ndarray:
    """The rows outside a condition. A missing reading leaves it as it was."""
    readings = fill_forward(tame(X[:, channel, None]))[:, 0]
    return np.where(np.isnan(readings), before, (readings < lower) | (readings > upper))


def _bursts(waits: Array, period: float, before: int = 0) -> np.ndarray:
    """After each wait, how many in a row were short."""
    rows = np.arange(len(waits))
    short = (waits >= 0) & (waits < _BURST * period)
    return rows - np.maximum.accumulate(np.where(short, -1 - before, rows))


def gaps(times: Array, period: float) -> np.ndarray:
    """The rows that follow missed samples."""
    waits = np.diff(times, prepend=np.nan)
    return 1 + np.flatnonzero(waits[1:] / period - _bursts(waits, period)[:-1] > _GAP)
