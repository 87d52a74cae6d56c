"""Noticing a new cause during an incident, so that a shift which nobody resets cannot hide a later fault.

A fault takes a while to unfold, and sets off one detector after another; those all belong to one incident.
Once it has settled, two things are news: a change in a channel that was not involved, and a channel that
moves several times as far as it had. Either supersedes the incident with a new one.
"""

from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags
from edge_runtime.detect.cusum import walk
from edge_runtime.detect.wiring import Wiring

_SETTLING = 100  # samples without news, after which a fault has unfolded
_SLOW = 20  # blocks; the same for a slow detector, to which a fault unfolds more slowly
_PLAIN = 2  # times the level at which a detector decides
_FORGOTTEN = 1000  # samples out of alarm, after which a channel is no longer part of the incident
_WORSE = 3.5  # times as far from what is expected
_JUMP = 1.4  # times that limit, at once
_IN_A_ROW = 3  # samples that it must be so, as for any alarm


class NewCauses:
    """For the time from one incident's raising until no detector is in alarm."""

    __slots__ = ("_counts", "_creeping", "_involved", "_limits", "_news", "_series", "_wiring")

    def __init__(self, wiring: Wiring) -> None:
        assert wiring.artifact.filter
        self._wiring, self._news = wiring, np.inf  # the last sample at which something joined
        self._involved = np.full(len(wiring.artifact.channels), -np.inf)  # when each was last in alarm
        self._creeping = False  # whether the last worsening was gradual, and was reported
        self._series = len(wiring.artifact.filter.origin)
        self._limits = np.full(self._series, np.inf)  # the levels that would be far worse
        self._counts = np.zeros(self._series)  # of samples in a row beyond them

    def state(self) -> list[Any]:
        return [
            float(self._news),
            self._involved.copy(),
            self._limits.copy(),
            self._counts.copy(),
            self._creeping,
        ]

    def restore(self, state: list[Any]) -> None:
        self._news, self._involved, self._limits, self._counts, self._creeping = state

    def scan(self, Z: Array) -> int:
        """Take rows of signals until a level has become far worse. Says how many."""
        levels = np.abs(Z[:, : self._series])
        if not ((levels > self._limits).any() or self._counts.any()):
            return len(Z)
        steps = np.where(levels > self._limits, 1.0, np.where(levels == levels, -_IN_A_ROW, np.nan))
        counts = walk(steps, self._counts, _IN_A_ROW + 1)[1:]
        worse = (counts >= _IN_A_ROW).any(axis=1)
        rows = int(worse.argmax()) + 1 if worse.any() else len(Z)
        self._counts = counts[rows - 1]
        return rows

    @property
    def worse(self) -> list[int]:
        """The series that have just become far worse."""
        return np.flatnonzero(self._counts >= _IN_A_ROW).tolist()

    def review(self, sample: int, alarmed: Flags, onsets: dict[int, int], recent: Array) -> list[int]:
        """The detectors that stand for a new cause, if there is one.

        `onsets` has those that have just gone into alarm, and `recent` the signals of the last few samples.
        """
        wiring, worse = self._wiring, self.worse
        known = self._involved > sample - _FORGOTTEN
        frozen = [k for k in onsets if (signal := wiring.signal(k)) and signal.kind == "repeat"]
        fresh = [k for k in onsets if k in frozen or not (wiring.channels[k] & known).any()]
        causes = [k for k in fresh if onsets[k] > self._news + self._settling(k, recent[-1])]
        if (
            worse
            and sample > self._news + _SETTLING
            and self._reported(recent[-1, worse] / self._limits[worse])
        ):
            causes += [k for s in worse if (k := self._level_detector(s, recent[-1, s])) is not None]
        if fresh or worse:
            self._news = sample
        # A detector of many channels involves them all, unless it only joined the alarm of a few.
        narrow, many = alarmed & ~wiring.joint, wiring.channels[alarmed & wiring.joint].any(axis=0)
        counted = alarmed if not narrow.any() or (self._involved[many] == np.inf).all() else narrow
        now = wiring.channels[counted].any(axis=0)
        self._involved = np.where(now, np.inf, np.minimum(self._involved, sample))
        self._set_limits(counted, recent, renew=bool(causes or worse))
        return causes

    def _settling(self, k: int, signals: Array) -> float:
        """The samples since the last news that make this detector's change a cause of its own.

        What follows from a fault comes by degrees, or at once. So a plain jump needs less time in between.
        """
        wiring, detector = self._wiring, self._wiring.artifact.detectors[k]
        plain = detector.block == 1 and not wiring.wide[k] and detector.H is None
        if plain and np.nan_to_num(signals) @ detector.h > -_PLAIN * detector.offset:
            return _SETTLING / 4
        return max(_SETTLING, _SLOW * detector.block)

    def _reported(self, overshoots: Array) -> bool:
        """A ramp passes one limit after another, and only every second is news.

        A jump lands beyond its limit.
        """
        gradual = bool(np.abs(overshoots).max() < _JUMP)
        self._creeping = gradual and not self._creeping
        return self._creeping or not gradual

    def _set_limits(self, alarmed: Flags, recent: Array, renew: bool) -> None:
        """From where each level stands now, but at least from where its fastest detector decides."""
        wiring, own = self._wiring, len(self._involved)
        followed = np.asarray(wiring.series[alarmed].any(axis=0))
        followed[:own] |= wiring.subjects[alarmed].any(axis=0)
        for signal in filter(None, map(wiring.signal, np.flatnonzero(alarmed).tolist())):
            # What is expected may move, but not the channel.
            followed[signal.channel] &= signal.kind != "repeat"
        levels = np.nan_to_num(recent[-_IN_A_ROW:, : self._series])
        sizes = np.abs(np.median(levels, axis=0))
        for s in np.flatnonzero(followed & (renew | np.isinf(self._limits))).tolist():
            detectors = [self._level_detector(s, sign) for sign in (1, -1)]
            found = [wiring.artifact.detectors[k] for k in detectors if k is not None]
            if found:
                limit = _WORSE * max(sizes[s], *(abs(d.offset / d.h[s]) for d in found))
                self._limits[s] = max(limit, np.nan_to_num(self._limits[s], posinf=0.0))
        self._limits[~followed] = np.inf
        self._counts = np.where(self._counts >= _IN_A_ROW, 0.0, self._counts)

    def _level_detector(self, series: int, direction: float) -> int | None:
        return self._wiring.level_detectors.get((series, direction > 0))
