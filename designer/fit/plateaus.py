"""Operating points: the few distinct levels at which a series rests for long.

A machine that ran at 32 and then at 36, as after "that was normal", has not been seen to wander by 4. Taken
for a wander, that one step would be carried far beyond the recording, and hide every fault. So the levels are
taken out before the wander is studied, and the normal set is then stretched to span them.
"""

import numpy as np
from scipy import ndimage

from designer.calibration.time_series import finite, otsu_split, robust_spread
from designer.tuning import FEWEST_BLOCKS
from edge_runtime.arrays import Array

_LASTING = 31  # samples, from which a level is an operating point and no jolt
_APART = 8  # spreads of the medians of that many, between two operating points
_DEPTH = 3  # splits in a row, so up to eight levels


def plateaus(values: Array, least_noise: float) -> Array:
    """Their levels in rising order. There is only one for most series."""
    known = finite(values)
    blocks = known[: len(known) // _LASTING * _LASTING].reshape(-1, _LASTING)
    return np.array(_clusters(np.sort(np.median(blocks, axis=1)), least_noise))


def levelled(values: Array, levels: Array) -> Array:
    """Each value less the level that the series is at just then. NaN stays."""
    known, result = np.isfinite(values), values.copy()
    smooth = ndimage.median_filter(values[known], _LASTING, mode="mirror")
    result[known] -= _nearest(smooth, levels)
    return result


def _clusters(ordered: Array, least: float, depth: int = _DEPTH) -> list[float]:
    """Two groups are apart if they lie far from each other for their spread, with little between them."""
    if len(ordered) >= FEWEST_BLOCKS and depth:
        parts = np.split(ordered, [otsu_split(ordered)])
        below, above = (np.array(_clusters(part, least, depth - 1)) for part in parts)
        spreads = [
            robust_spread(part - _nearest(part, each))
            for part, each in zip(parts, (below, above), strict=True)
        ]
        gap, fewer = above[0] - below[-1], min(map(len, parts))
        between = np.count_nonzero(np.abs(ordered - (below[-1] + gap / 2)) < gap / 4)
        if fewer > 1 and gap > _APART * max(*spreads, least) and between <= fewer / 3:
            return [*below, *above]
    return [float(np.median(ordered)) if len(ordered) else 0.0]


def _nearest(values: Array, levels: Array) -> Array:
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
