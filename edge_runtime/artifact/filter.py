"""The filter of a fitted artifact: how d raw readings become the 4d signals that its detectors watch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import HUGE, Array

# Signal number `SIGNALS.index(name) * d + j` is that signal of channel j.
SIGNALS = ("level", "surprise", "relation", "repeat")
FARTHEST = 1e15  # in a channel's own unit; a reading beyond it says no more than one at it


@dataclass(frozen=True, eq=False)
class Filter:
    """Each vector has an entry per channel. docs/artifact.md gives the recursions."""

    origin: Array  # the reading that counts as zero
    unit: Array  # the step in the reading that counts as one; everything below is in this unit
    rate: Array  # the share of the level that the baseline absorbs per reading
    reach: Array  # the most that one reading counts for in the baseline
    drifts: Array  # 1 if the baseline is learnt at each start and after long gaps, 0 if it starts at zero
    warmup: Array  # readings that a baseline is learnt from before the level is trusted
    limit: Array  # the greatest surprise that enters the history unchanged
    patience: Array  # missing readings in a row that are usual
    taps: Array  # lags × d: the prediction of each channel from its own past, newest first
    # Both links × d. The relation signal of channel j sums link_weights[i, j] × window[link_inputs[i, j]],
    # where the window is the d levels of this sample and then those of the sample before.
    link_inputs: NDArray[np.intp]
    link_weights: Array

    @cached_property
    def orders(self) -> list[int]:
        """How far back each prediction looks, at least 1."""
        return [int(np.flatnonzero(column).max(initial=0)) + 1 for column in self.taps.T]

    @cached_property
    def ones(self) -> Array:
        """On arrays this small, a dot product with ones is several times as fast as `sum`."""
        return np.ones(len(self.taps))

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

    def describe(self) -> str:
        return (
            f"Compares each channel with a slow baseline and with a prediction from up to {len(self.taps)} "
            f"earlier readings; {np.count_nonzero(self.drifts)} of {len(self.origin)} channels drift, and "
            f"{np.count_nonzero(self.link_weights.any(axis=0))} are also compared with other channels."
        )
