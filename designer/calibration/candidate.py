"""A detector between the designer and the artifact: its increment is known, but not yet its threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designer.tuning import CAPPED
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import MINOR
from edge_runtime.artifact.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Candidate:
    """g = ½ zᵀHz + hᵀz + offset, where z is the means of the signals `inputs` over `block` samples."""

    name: str
    inputs: list[int]
    h: Array
    H: Quadratic | None
    offset: float
    floor: Callable[[float], float]  # the designer's threshold, for an ARL in values of z
    effective_size: float | None  # of g in the recordings; None if they cannot raise the floor
    block: int = 1
    grade: int = MINOR
    capped: float = CAPPED  # the threshold over the cap on each increment
    jolts: bool = False  # whether its signal shows every jolt, so that its tails may be heavy
    partner: "Candidate | None" = None  # goes into alarm with it, and holds the incident
    pattern: dict[int, float] | None = None  # by signal; see `Detector`
    plain: bool = False  # as in `Detector`
    allowed: float | None = None  # as in `Detector`
    clear_point: float = 1.0  # where it clears, as a share of the level at which g changes sign
    clear_time: float = CAPPED  # the values of z that clearing takes, once all is as it was
    normal_drift: float | None = None  # the mean of g when all is well, if that is not the offset

    def increments(self, z: Array) -> Array:
        """For each row of z; NaN where one of its values is."""
        g = z[..., 0] * self.h[0] if len(self.h) == 1 else z @ self.h
        if self.H is not None:
            g = g + np.reshape(self.H.form(z.reshape(-1, z.shape[-1])), g.shape) / 2
        return g + self.offset
