"""What a reset learns: how far each channel's level has moved for good, as after a repair.

The offset is taken off the channel before any series is made of it, so it moves all its normal sets. It is
the running mean of how far the channel is from what the recording expects, over the samples after the reset.
The first few give their median, and later ones are clipped, so that an outlier cannot set it.

The first samples may mislead: the machine is still cold, or the regression is in doubt after the gap. Either
error fades, and the channel comes back towards the recording. So a move that way starts its mean anew,
if it is early and far, or has raised an alarm.
"""

from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags
from edge_runtime.artifact.model import Artifact
from edge_runtime.signals.stateful import Stateful


class Offsets(Stateful):
    """`values` are in the user's units, and `counts` are the readings that each is the mean of.

    Args:
        seed: The readings whose median starts a mean.
        early: The readings within which a far move starts it anew.
        patience: Learning ends after this many times the samples that it needs, though readings are missing.
    """

    STATE = ("values", "counts", "firsts", "age", "time")

    def __init__(self, artifact: Artifact, seed: int = 5, early: int = 64, patience: int = 8) -> None:
        assert artifact.filter and artifact.policy
        filter, size = artifact.filter, len(artifact.channels)
        self._artifact, self._filter, self._early, self._patience = artifact, filter, early, patience
        # Format 1 has no signal for an allowed range. It uses a level whose baseline never moves.
        movable = (filter.rate[:size] > 0) | (artifact.machine is not None)
        movable &= [name not in artifact.given for name in artifact.channels]
        self._needed = movable * np.maximum(filter.warmup[:size], artifact.policy.relearn)
        self.values, self.counts = np.zeros((2, size))
        self.firsts = np.full((seed, size), np.nan)
        self.age = np.inf  # the samples since the reset
        self.time: float | None = None  # that of the first of them

    @property
    def learning(self) -> bool:
        return self.age < np.inf and bool(self._unfinished().any())

    def begin(self) -> None:
        self.age, self.time = 0, None
        self.counts.fill(0)

    def learn(self, deviations: Array, alarmed: Flags, doubtful: Flags, time: float | None) -> bool:
        """Take each channel's distance from what is expected with the present offsets.

        An `alarmed` channel may only come back towards the recording. While the expectation of a channel is
        `doubtful`, its mean stays short, so that later readings outweigh these. Returns whether an offset
        may have jumped.
        """
        reach, seed = (self._filter.reach * self._filter.unit)[: len(deviations)], len(self.firsts)
        known = (deviations == deviations) & self._unfinished()
        back = np.abs(self.values + deviations) < np.abs(self.values)
        self.age, self.time = self.age + 1, time if self.time is None else self.time
        self.counts[doubtful & known] = np.minimum(self.counts, seed)[doubtful & known]
        far, large = np.abs(deviations) > reach, np.abs(self.values) > reach / 16
        self.counts[known & back & ((far & (self.counts <= self._early)) | (large & alarmed))] = 0
        seeding = known & (self.counts < seed)
        averaging = known & ~seeding & (back | ~alarmed)
        self.counts += seeding | averaging
        for j in np.flatnonzero(seeding):
            count = int(self.counts[j])
            self.firsts[count - 1, j] = self.values[j] + deviations[j]
            self.values[j] = np.median(self.firsts[:count, j])
        self.values[averaging] += deviations.clip(-reach, reach)[averaging] / self.counts[averaging]
        return bool(seeding.any())

    def inheritance(self) -> dict[str, Any] | None:
        """What another artifact of the same machine may `inherit`, as plain data. None without a reset."""
        if self.age == np.inf:
            return None
        rows = zip(self.values.tolist(), self.counts.tolist(), self._filter.origin.tolist(), strict=False)
        channels = dict(zip(self._artifact.channels, rows, strict=True))
        return {"age": self.age, "time": self.time, "channels": channels}

    def inherit(self, inheritance: dict[str, Any]) -> None:
        """Go on with the offsets, unless this artifact was fitted on samples from after their reset."""
        until, since = self._artifact.recorded_until, inheritance["time"]
        if until is not None and since is not None and until >= since:
            return
        self.age, self.time = inheritance["age"], since
        for j, name in enumerate(self._artifact.channels):
            # A channel that is new was not reset, so it has nothing to learn.
            offset, count, origin = inheritance["channels"].get(name, (0.0, np.inf, 0.0))
            # Without times, drop an offset if the new artifact's origin has moved by about that much.
            moved = self._filter.origin[j] - origin
            if not self._needed[j] or (None in (until, since) and abs(moved - offset) < abs(offset) / 2):
                offset, count = 0.0, np.inf
            self.values[j], self.firsts[:, j], self.counts[j] = offset, offset, min(count, self._needed[j])

    def _unfinished(self) -> Flags:
        return (self.counts < self._needed) & (self.age < self._patience * self._needed)
