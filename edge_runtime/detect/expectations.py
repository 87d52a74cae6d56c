"""What each channel was expected to read, in the user's units.

It is the reading less its level signal, turned back from the filter's unit. A channel that follows others
is best told by its relation to them, so that is used where it is much tighter than the channel's own range.
"""

import numpy as np

from edge_runtime.arrays import Array, Indices
from edge_runtime.artifact.model import Artifact

_TIGHTER = 0.3  # a relation's spread, as a share of the channel's own


def telling_series(artifact: Artifact) -> Indices:
    """For each channel, the series that best says what it should read."""
    series = np.arange(len(artifact.channels))
    if artifact.filter and artifact.machine:
        unit, mixing, size = artifact.filter.unit, artifact.machine.mixing, len(series)
        for s, j in list(enumerate(artifact.machine.subjects))[size:]:
            # One that uses the channel's own last reading would follow a fault, and hide it.
            if not mixing[size + j, s] and unit[s] < min(_TIGHTER * unit[j], unit[series[j]]):
                series[j] = s
    return series


def expected(artifact: Artifact, series: Indices, X: Array, Z: Array, spread: Array | float) -> Array:
    """For the readings X and their signals Z, of one sample or of one per row. NaN where it is not known."""
    if artifact.filter is None:
        return np.broadcast_to(artifact.center, X.shape).copy()
    return X - (Z[..., : len(artifact.filter.unit)] * artifact.filter.unit * spread)[..., series]
