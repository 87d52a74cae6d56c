"""From one stream's samples to its signals: the stages in order.

    sample ─ clean ─ condition, gaps ─ residuals, cycle times ─ filter ─ dead band → signals

Each stage is there only if the artifact needs it. A signal is NaN whenever it has no news.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags, tame
from edge_runtime.artifact.model import Artifact
from edge_runtime.signals.cleaning import Cleaner
from edge_runtime.signals.filtering import Filtering
from edge_runtime.signals.gaps import BURST, GAP, bursts, unmet
from edge_runtime.signals.residuals import Residuals
from edge_runtime.signals.rounding import EVERY, WITNESSES, Rounding

_SHORT = 8  # rows; a shorter stretch is faster one by one


class SignalStages:
    """A sample outside the condition comes out as all NaN, and is a gap to the later stages."""

    def __init__(self, artifact: Artifact) -> None:
        self._artifact, self._width, self._inputs = artifact, len(artifact.channels), len(artifact.center)
        self._period = artifact.sample_period or math.inf
        self._soonest, self._latest = BURST * self._period, GAP * self._period
        filter, machine = artifact.filter, artifact.machine
        self.filtering = Filtering(filter, self._width, self._inputs, bool(machine)) if filter else None
        self.residuals = self.rounding = self._clean = None
        if machine and filter:
            self.rounding = Rounding(machine, filter)
            if machine.regression or machine.relations or machine.switches:
                self.residuals = Residuals(machine, filter.origin)
        if artifact.missing or machine:
            turn = machine.turn if machine else np.zeros(self._width)
            cleaner = Cleaner(artifact.missing, turn, filter.origin if filter else turn)
            self._clean = cleaner if cleaner.needed else None
        clauses = artifact.condition.clauses if artifact.condition else ()
        self._gates = [(artifact.channels.index(clause.channel), *clause.limits) for clause in clauses]
        self._unmet = [False] * len(clauses)
        self.paused, self._skipped, self._time, self._burst, self._taken = False, 0, math.nan, 0, 0

    @staticmethod
    def needed(artifact: Artifact) -> bool:
        """Otherwise the signals are the readings."""
        return bool(artifact.filter or artifact.condition or artifact.missing)

    @property
    def spread(self) -> Array | float:
        """Each series' spread at the latest sample, relative to its usual one."""
        return self.residuals.spread[-1] if self.residuals else 1.0

    def state(self) -> list[Any]:
        filtering, residuals, rounding = (part and part.state() for part in self._parts())
        format_1 = [self.paused, self._skipped, float(self._time), self._burst, filtering]
        return [*format_1, list(self._unmet), self._taken, residuals, rounding]

    def restore(self, state: list[Any]) -> None:
        self.paused, self._skipped, self._time, self._burst, filtering, *rest = state
        unmet, self._taken, *later = rest or ([self.paused] * len(self._gates), 0, None, None)
        self._unmet = list(unmet)
        for part, saved in zip(self._parts(), (filtering, *later), strict=True):
            if part:
                part.restore(saved)

    def hold(self, series: Flags) -> None:
        """Freeze the baselines of these series, which would absorb a fault, and free the others."""
        if self.filtering:
            self.filtering.baseline.hold(series)

    def relearn(self) -> None:
        if self.filtering:
            self.filtering.relearn()

    def step(self, x: Array, time: float) -> Array:
        """The result may be overwritten by the next call."""
        if self._clean:
            x = self._clean(x)
        if self._gates:
            for k, (channel, lower, upper) in enumerate(self._gates):
                if math.isfinite(reading := x.item(channel)):
                    self._unmet[k] = not lower <= reading <= upper
            self.paused = True in self._unmet
            if self.paused:
                self._skipped += 1
                return np.full(self._inputs, np.nan)
        waited, self._time = time - self._time, time
        if self._skipped or waited > self._latest:
            self._resume(waited)
        self._burst = self._burst + 1 if 0 <= waited < self._soonest else 0
        return self._one(x)

    def run(self, X: Array, times: Array, notes: list[tuple[Array, Flags]] | None = None) -> Array:
        """As `step` on each row, a stretch without pauses or gaps at a time.

        `notes` receives, in order and for every row, each series' relative spread and whether the conditions
        were unfamiliar.
        """
        X = self.cleaned(X)
        paused: Flags = np.zeros(len(X), bool)
        if condition := self._artifact.condition:
            clauses = unmet(X, self._artifact.channels, condition, self._unmet)
            paused, self._unmet = np.asarray(clauses.any(axis=1)), clauses[-1].tolist()
        breaks = (paused[1:] != paused[:-1]) | (np.diff(times) > self._latest)
        edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(X)]
        parts = [self._stretch(X[a:b], times[a:b], bool(paused[a]), notes) for a, b in pairwise(edges)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def cleaned(self, X: Array) -> Array:
        return self._clean(X) if self._clean else X

    def _parts(self) -> tuple[Filtering | None, Residuals | None, Rounding | None]:
        return self.filtering, self.residuals, self.rounding

    def _one(self, x: Array) -> Array:
        filtering, residuals, rounding = self.filtering, self.residuals, self.rounding
        if filtering is None:
            return tame(x)
        if residuals is None:
            signals = filtering.step(x)
        else:
            signals = filtering.step(x, residuals.step(x))
            if residuals.timers:
                signals[-residuals.timings.size :] = residuals.timings
        if rounding is None:
            return signals
        self._taken += 1
        if self._taken % EVERY == 1:
            rounding.witness(signals[self._readings].copy())
        return rounding.step(signals, filtering.last, self.spread) if rounding.active else signals

    def _many(self, X: Array) -> Array:
        if self.filtering is None:
            return tame(X)
        signals = self.filtering.run(X, self.residuals.run(X) if self.residuals else None)
        if self.residuals and self.residuals.timers:
            signals[:, -self.residuals.timings.shape[1] :] = self.residuals.timings
        if self.rounding:
            for row in signals[-self._taken % EVERY :: EVERY][-WITNESSES:]:
                self.rounding.witness(row[self._readings].copy())
            self._taken += len(X)
        return signals

    @property
    def _readings(self) -> slice:
        assert self._artifact.filter
        first = 2 * len(self._artifact.filter.origin)
        return slice(first, first + self._width)

    def _stretch(
        self, X: Array, times: Array, paused: bool, notes: list[tuple[Array, Flags]] | None
    ) -> Array:
        self.paused = paused
        if paused:
            self._skipped += len(X)
            self._note(notes, len(X))
            return np.full((len(X), self._inputs), np.nan)
        waits, self._time = np.diff(times, prepend=self._time), times.item(-1)
        self._resume(waits.item(0))
        self._burst = bursts(waits, self._period, self._burst).item(-1)
        singly = len(X) < _SHORT or (self.rounding and self.rounding.active)
        parts = []
        for rows in np.split(X, len(X)) if singly else [X]:
            parts.append(self._one(rows[0])[None].copy() if singly else self._many(rows))
            self._note(notes, len(rows))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _note(self, notes: list[tuple[Array, Flags]] | None, rows: int) -> None:
        if notes is not None and self.residuals:
            spread, strange = self.residuals.spread, self.residuals.strange.any(axis=1)
            if self.paused:
                spread, strange = spread[:1], np.zeros(1, bool)
            notes.append((np.broadcast_to(spread, (rows, spread.shape[1])), np.broadcast_to(strange, rows)))

    def _resume(self, waited: float) -> None:
        """Tell the stages of the samples that they missed."""
        periods = min(waited / self._period, 1e15) - self._burst
        if missed := max(self._skipped, periods - 1 if periods > GAP else 0):
            for part in (self.filtering, self.residuals):
                if part:
                    part.skip(missed)
        self._skipped = 0
