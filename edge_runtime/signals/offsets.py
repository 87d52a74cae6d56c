"""What a reset learns: how far each channel's level has moved for good, as after a repair.

The offset is taken off the channel before any series is made of it, so it moves all its normal sets. It is
the running mean of how far the channel is from what the recording expects, over the samples after the reset.
The first few give their median, and later ones are clipped, so that an outlier cannot set it.
"""

from statistics import median
from typing import Any

import numpy as np
from numpy import maximum, minimum

from edge_runtime.arrays import ONE, Array, Flags
from edge_runtime.artifact.model import Artifact
from edge_runtime.signals.stateful import Stateful


class Offsets(Stateful):
    """`values` are in the user's units. The median is taken of the first `seed` readings."""

    STATE = ("values", "counts", "firsts", "age", "time")

    def __init__(self, artifact: Artifact, seed: int = 5) -> None:
        assert artifact.filter and artifact.policy
        filter, size = artifact.filter, len(artifact.channels)
        self._artifact, self._filter = artifact, filter
        # Format 1 has no signal for an allowed range. It uses a level whose baseline never moves.
        movable = (filter.rate[:size] > 0) | (artifact.machine is not None)
        movable &= [name not in artifact.given for name in artifact.channels]
        self._learnt_by = movable * np.maximum(filter.warmup[:size], artifact.policy.relearn)
        self._longest, self._reach = float(self._learnt_by.max()), (filter.reach * filter.unit)[:size]
        self.values, self.counts = np.zeros((2, size))
        self.firsts = np.full((seed, size), np.nan)
        self.age = np.inf  # the samples since the reset
        self.time: float | None = None  # that of the first of them

    @property
    def learning(self) -> bool:
        return self.age < self._longest

    def begin(self) -> None:
        self.age, self.time = 0, None
        self.counts.fill(0)
        self.firsts.fill(np.nan)

    def learn(self, deviations: Array, held: Flags, time: float | None) -> bool:
        """Take each channel's distance from what is expected, with the present offsets, unless it is `held`.

        Returns whether an offset may have jumped.
        """
        known = (deviations == deviations) & (self.age < self._learnt_by) & ~held
        self.age, self.time = self.age + 1, time if self.time is None else self.time
        self.counts += known
        seeding = (known & (self.counts <= len(self.firsts))).nonzero()[0].tolist()
        for j in seeding:
            self.firsts[int(self.counts[j]) - 1, j] = self.values[j] + deviations[j]
            self.values[j], known[j] = median(self.firsts[: int(self.counts[j]), j].tolist()), False
        pull = minimum(maximum(deviations, -self._reach), self._reach)
        np.putmask(self.values, known, self.values + pull / maximum(self.counts, ONE))
        return bool(seeding)

    def legacy(self) -> dict[str, Any] | None:
        """What another artifact of the same machine may `inherit`, as plain data. None without a reset."""
        if self.age == np.inf:
            return None
        rows = zip(self.values.tolist(), self.counts.tolist(), self._filter.origin.tolist(), strict=False)
        return {
            "age": self.age,
            "time": self.time,
            "channels": dict(zip(self._artifact.channels, rows, strict=True)),
        }

    def inherit(self, legacy: dict[str, Any]) -> None:
        """Go on with the offsets, unless this artifact was fitted on samples from after their reset."""
        until, since = self._artifact.recorded_until, legacy["time"]
        if until is not None and since is not None and until >= since:
            return
        self.age, self.time = legacy["age"], since
        for j, name in enumerate(self._artifact.channels):
            offset, count, origin = legacy["channels"].get(name, (0.0, 0, 0.0))
            # Without times, a usual reading that has moved most of the way shows that the offset was learnt.
            moved = self._filter.origin[j] - origin
            if self._learnt_by[j] and not (None in (until, since) and abs(moved - offset) < abs(offset) / 2):
                self.values[j], self.counts[j] = offset, count
