"""The filter of a fitted artifact: how each series becomes a level and a prediction error.

Real readings drift and are autocorrelated, which a CUSUM must not see. The *level* is the series less a slow
baseline, and shows a lasting change. The *error* is the series less a prediction from its own recent past.
It is nearly independent from sample to sample, and shows a jump or more noise at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_runtime.arrays import HUGE, Array, Indices

FARTHEST = 1e15  # in a series' own unit; a reading beyond it says no more than one at it


@dataclass(frozen=True, eq=False)
class Filter:
    """Each vector has an entry for each series. In format 1 the series are the channels."""

    origin: Array  # the value that counts as zero
    unit: Array  # the step that counts as one; everything below is in this unit
    rate: Array  # the share of the level that the baseline absorbs per value
    reach: Array  # the most that one value counts for in the baseline
    drifts: Array  # 1 if the baseline is learnt at each start and after long gaps, 0 if it starts at zero
    warmup: Array  # values that a baseline is learnt from before the level is trusted
    limit: Array  # a value with a greater error than this is an outlier, and is kept out of the history
    usual_gap: Array  # missing values in a row that are normal, as for a slow sensor
    taps: Array  # lags × series: the weights of the prediction, newest first
    # Format 1 only, both links × channels. The relation signal of channel j sums link_weights[i, j] ×
    # window[link_inputs[i, j]], where the window is the levels of this sample and then of the one before.
    link_inputs: Indices
    link_weights: Array
    bridge: int = 0  # from format 2 on: the longest gap, in samples, across which a jump is still reported

    @cached_property
    def orders(self) -> Indices:
        """How far back each prediction looks, at least 1."""
        return np.array([np.flatnonzero(column).max(initial=0) + 1 for column in self.taps.T])

    @cached_property
    def links(self) -> Array | None:
        """The matrix from the levels of the sample before, and then of this one, to the relations."""
        size = len(self.origin)
        matrix = np.zeros((2 * size, size))
        np.add.at(matrix, ((self.link_inputs + size) % (2 * size), np.arange(size)), self.link_weights)
        return matrix if matrix.any() else None

    @cached_property
    def ordinary(self) -> float:
        """A sample whose squares sum to less than this is complete, and within `FARTHEST`."""
        room = min(float((FARTHEST * self.unit - np.abs(self.origin)).min()), HUGE)
        return max(room, 0.0) ** 2
