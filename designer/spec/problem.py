"""A spec's sets in standard coordinates, z = (x − center) / scale, where no solver meets the user's units.

A pressure of 101,325 ± 5 beside an acceleration of 0.02 ± 0.001 would cost a solver all its digits. So
`center` is the middle of the normal means, and `scale` each channel's greatest normal standard deviation.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from designer.robust.matrices import is_definite, sizes
from designer.robust.sets.base import Empty
from designer.robust.sets.composite import simplified
from designer.robust.sets.covariances import Covariances
from designer.robust.sets.family import Family
from designer.robust.sets.polyhedra import Point
from designer.spec.kinds import read_set
from designer.spec.model import Change, Spec
from designer.spec.validation import shown
from designer.spec.values import Values
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

_LEAST_VARIANCE = 1e-60
_FINEST = 1e-14  # noise below this share of a reading is lost when the reading is rounded to a double


@dataclass(frozen=True)
class Problem:
    """The channels, their standard coordinates, and the normal family in those. `values` reads arrays."""

    channels: tuple[str, ...]
    center: Array
    scale: Array
    normal: Family
    values: Values

    @classmethod
    def of(cls, spec: Spec, folder: Path) -> "Problem":
        """Read the normal set of `spec`, whose paths are relative to `folder`. Mistakes raise CusumError."""
        values = Values(spec.channels, folder)
        given = _covariances(spec.normal.covariance, "normal.covariance", values)
        with _not_empty("normal.covariance"):
            scale = sizes(given.upper_bound) if given.bounded else sizes(given.center)
        covariances = _checked(given.scaled(scale), "normal.covariance", values)
        means = simplified(read_set(spec.normal.mean, "normal.mean", values, "mean"))
        with _not_empty("normal.mean"):
            unit = np.ones(len(scale)) if isinstance(means, Point) else scale
            center = means.standardised(np.zeros(len(scale)), unit).center * unit
        _check_resolution(spec.channels, center, scale)
        return cls(
            spec.channels, center, scale, Family(means.standardised(center, scale), covariances), values
        )

    def changed(self, change: Change) -> Family:
        """The family of a change. What it leaves out, or repeats, is the very set of the normal family."""
        means, covariances = self.normal.means, self.normal.covariances
        if change.mean is not None:
            given = simplified(read_set(change.mean, "mean", self.values, "mean"))
            means = given.standardised(self.center, self.scale)
            with _not_empty("mean"):
                _ = means.center
        if change.covariance is not None:
            found = _covariances(change.covariance, "covariance", self.values).scaled(self.scale)
            if not found.same_as(covariances):
                covariances = _checked(found, "covariance", self.values, bounded=False)
        return Family(means, covariances)

    def reading(self, z: Array) -> Array:
        """A point in the user's units."""
        return self.center + self.scale * z


def _covariances(value: Any, key: str, values: Values) -> Covariances:
    return Covariances(simplified(read_set(value, key, values, "covariance")))


def _checked(covariances: Covariances, key: str, values: Values, bounded: bool = True) -> Covariances:
    with _not_empty(key):
        _ = covariances.center
    if not covariances.bounded:
        if bounded:
            raise CusumError(f"{key} has no upper limit, so no alarm level is safe. Add one, such as X << B.")
    elif not is_definite(covariances.upper_bound):
        cause = values.why_not_definite(covariances.upper_bound)
        raise CusumError(f"{key} has no member that is positive definite: {cause}")
    return covariances


@contextmanager
def _not_empty(key: str) -> Iterator[None]:
    try:
        yield
    except Empty:
        what = "positive semidefinite matrix" if key.endswith("covariance") else "point"
        raise CusumError(f"{key} is empty: no {what} meets all its limits. Loosen one of them.") from None


def _check_resolution(channels: tuple[str, ...], center: Array, scale: Array) -> None:
    for i in np.flatnonzero((scale < _FINEST * np.abs(center)) | (scale**2 < _LEAST_VARIANCE))[:1]:
        raise CusumError(
            f"normal: the noise of {shown(channels[i])}, {scale[i]:.3g}, is too small to compute with beside "
            f"its level, {center[i]:.3g}. Check its variance, or subtract the offset at the sensor."
        )
