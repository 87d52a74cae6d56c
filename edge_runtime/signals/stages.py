"""From one stream's samples to its signals. A signal is NaN whenever it has no news.

Samples are cleaned, and those outside the user's condition are skipped. The rest are the signals of a
hand-written artifact. For a fitted one they go on to `series`, with word of any gap before them.
"""

import math
from itertools import pairwise

import numpy as np

from edge_runtime.arrays import Array, Flags, tame
from edge_runtime.artifact.model import Artifact
from edge_runtime.signals.cleaning import Cleaner
from edge_runtime.signals.gaps import BURST, GAP, bursts, unmet
from edge_runtime.signals.series import Series
from edge_runtime.signals.stateful import Stateful

Notes = list[tuple[Array, Flags]]  # for stretches of rows: each series' relative spread, and if unfamiliar


class SignalStages(Stateful):
    """A sample outside the condition comes out as all NaN, and is a gap to the later stages."""

    STATE = ("sample", "unmet", "paused", "skipped", "time", "burst", "series")

    def __init__(self, artifact: Artifact) -> None:
        self._artifact, self._inputs = artifact, len(artifact.center)
        self._period = artifact.sample_period or math.nan
        self.series = Series(artifact) if artifact.filter else None
        turn = artifact.machine.turn if artifact.machine else np.zeros(len(artifact.channels))
        cleaner = Cleaner(artifact.missing, turn, artifact.filter.origin if artifact.filter else turn)
        self._clean = cleaner if cleaner.needed else None
        clauses = artifact.condition.clauses if artifact.condition else ()
        self._gates = [(artifact.channels.index(clause.channel), *clause.limits) for clause in clauses]
        self.sample = np.full(len(turn), np.nan).tobytes()  # the latest; bytes are the cheapest copy
        self.unmet = [False] * len(clauses)
        self.paused = False  # whether the latest sample was outside the condition
        self.skipped = 0  # how many in a row were
        self.time = math.nan  # of the last sample that counted
        self.burst = 0  # how many in a row came in a rush

    @staticmethod
    def needed(artifact: Artifact) -> bool:
        """Otherwise the signals are the readings."""
        return bool(artifact.filter or artifact.condition or artifact.missing)

    def step(self, x: Array, time: float) -> Array:
        """The result may be overwritten by the next call."""
        if self._clean:
            x = self._clean(x)
        self.sample = x.tobytes()
        if self._gates:
            for k, (channel, lower, upper) in enumerate(self._gates):
                if math.isfinite(reading := x.item(channel)):
                    self.unmet[k] = not lower <= reading <= upper
            self.paused = True in self.unmet
            if self.paused:
                self.skipped += 1
                return np.full(self._inputs, np.nan)
        if self.series is None:
            return tame(x)
        waited, self.time = (time - self.time) / self._period, time
        missed = self._resume(waited) if self.skipped or waited > GAP else 0
        self.burst = self.burst + 1 if 0 <= waited < BURST else 0
        return self.series.step(x, missed, waited if waited >= 0 else 1 + missed)

    def run(self, X: Array, times: Array, notes: Notes | None = None) -> Array:
        """As `step` on each row, a stretch without pauses or gaps at a time. `notes` get every row."""
        X = self.cleaned(X)
        paused: Flags = np.zeros(len(X), bool)
        if condition := self._artifact.condition:
            clauses = unmet(X, self._artifact.channels, condition, self.unmet)
            paused, self.unmet = np.asarray(clauses.any(axis=1)), clauses[-1].tolist()
        breaks = (paused[1:] != paused[:-1]) | (np.diff(times) / self._period > GAP)
        edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(X)]
        parts = [self._stretch(X[a:b], times[a:b], bool(paused[a]), notes) for a, b in pairwise(edges)]
        self.sample = X[-1].tobytes()
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def cleaned(self, X: Array) -> Array:
        return self._clean(X) if self._clean else X

    def _stretch(self, X: Array, times: Array, paused: bool, notes: Notes | None) -> Array:
        self.paused, series = paused, self.series
        spreads, unfamiliar = np.ones((1, 1)), np.zeros(1, bool)
        if paused:
            self.skipped += len(X)
            signals = np.full((len(X), self._inputs), np.nan)
        elif series is None:
            signals = tame(X)
        else:
            waits, self.time = np.diff(times, prepend=self.time) / self._period, times.item(-1)
            missed = self._resume(waits.item(0))
            self.burst = bursts(waits, self.burst).item(-1)
            waits = np.where(waits >= 0, waits, np.append(1 + missed, np.ones(len(X) - 1)))
            signals = series.run(X, missed, waits)
            if series.residuals:
                spreads, unfamiliar = series.residuals.spreads, series.residuals.unfamiliar
        if notes is not None and series and series.residuals:
            shape = len(X), len(series.residuals.spread)
            notes.append((np.broadcast_to(spreads, shape), np.broadcast_to(unfamiliar, len(X))))
        return signals

    def _resume(self, waited: float) -> float:
        """Tell the stages of the samples that they missed, and say how many."""
        periods = min(waited, 1e15) - self.burst
        missed = max(self.skipped, periods - 1 if periods > GAP else 0)
        if missed and self.series:
            self.series.skip(missed, self.skipped)
        self.skipped = 0
        return missed
