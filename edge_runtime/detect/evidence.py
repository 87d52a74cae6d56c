"""What a stream has shown lately, by which an alarm is blamed on a channel and put into words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_runtime.arrays import Array, Indices
from edge_runtime.detect.banks import Statistics
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.series import Series


@dataclass(frozen=True, eq=False)
class Evidence:
    """As of the latest sample."""

    wiring: Wiring
    statistics: Statistics
    series: Series | None
    sample: int
    time: float | None
    readings: Array
    recent: Array  # the signals of the last few samples, a row each, oldest first
    alarmed: list[int]  # the detectors that were in alarm before this sample

    @property
    def spread(self) -> Array | float:
        """Each series' spread, relative to its usual one."""
        return self.series.spread if self.series else 1.0

    @cached_property
    def shares(self) -> Array:
        """How near each detector is to an alarm that is new."""
        shares = self.statistics.shares()
        shares[self.alarmed] = 0.0
        return shares

    @cached_property
    def starts(self) -> Array:
        """Two rows: the sample and the time at which each detector's excursion above zero began."""
        return self.statistics.table()[1:]

    def since(self, detector: int, onset: int) -> Array:
        """The signals that this detector has had from the sample `onset` on, as far as they are kept."""
        if (block := self.wiring.detectors[detector].block) > 1:
            return self.statistics.latest_means(block, self.recent.shape[1])[None]
        return self.recent[min(onset - 1 - self.sample, -1) :]

    def widening(self, detector: int) -> float:
        """The greatest factor by which doubt about the causes now shrinks one of this detector's inputs."""
        signals = [self.wiring.signals[i] for i in self.wiring.detectors[detector].places]
        series = [each.series for each in signals if each.kind in ("level", "deviation", "error")]
        return float(self.series.widening[series].max(initial=1)) if self.series and series else 1.0

    def expected(self, series: Indices) -> Array:
        """What each channel should read, going by its entry in `series`."""
        return expected(self.wiring, series, self.readings, self.recent[-1], self.spread)


def expected(wiring: Wiring, series: Indices, X: Array, Z: Array, spread: Array | float) -> Array:
    """For the readings X and their signals Z, of one sample or of one per row. NaN where it is not known.

    It is the reading less its level, turned back from the filter's unit. While a baseline is being learnt
    there is no level, and the deviation from the recording stands in.
    """
    if (filter := wiring.artifact.filter) is None:
        return np.broadcast_to(wiring.artifact.center, X.shape).copy()
    levels = Z[..., : len(filter.unit)]
    if wiring.signals[-1].kind == "deviation":
        levels = np.where(levels == levels, levels, Z[..., -len(filter.unit) :])
    return X - (levels * filter.unit * spread)[..., series]


def mean_of(rows: Array) -> Array:
    """Of each column's values; NaN if it has none."""
    known = rows == rows
    return np.where(known, rows, 0.0).sum(axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
