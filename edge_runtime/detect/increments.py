"""The increments g of all an artifact's detectors, evaluated by their structure. NaN means "skip"."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array, product, sum_of_squares, tame
from edge_runtime.artifact.model import Artifact, Detector

_FEW = 6  # affine detectors

Columns = slice | NDArray[np.intp]  # all the detectors, or some in order that include every wide one


class Increments:
    """Read-only, so all the streams of an artifact share one."""

    def __init__(self, artifact: Artifact) -> None:
        detectors = artifact.detectors
        self.supports = [np.flatnonzero(detector.support()) for detector in detectors]
        self.narrow = Narrow(detectors, self.supports)
        self._center = artifact.center if artifact.center.any() else None
        self._raw = not (artifact.filter or artifact.condition)  # else the front has tamed the input
        self._wide_places = wide = np.flatnonzero(~self.narrow.valid)
        self._wide = (
            _Wide([detectors[k] for k in wide], [self.supports[k] for k in wide]) if len(wide) else None
        )
        # Each (h, offset), if all are affine and few. About zero they lose no more digits than readings do.
        few = len(detectors) <= _FEW and all(detector.H is None for detector in detectors)
        self.affine = [artifact.expanded(detector)[::2] for detector in detectors] if few else []
        direct = self._center is None and self._wide is None and not self._raw
        self.one = self.narrow.of if direct else self._one  # for one input as it comes

    def _one(self, x: Array) -> Array:
        return self.of(self.centered(x))

    def centered(self, x: Array) -> Array:
        """For one input, or one per row."""
        x = tame(x) if self._raw else x
        return x if self._center is None else x - self._center

    def of(self, z: Array, some: Columns | None = None) -> Array:
        """For one centered input, or one per row."""
        if self._wide is None:
            return self.narrow.of(z, some)
        if len(self._wide_places) == len(self.supports):
            return self._wide(z)
        g = self.narrow.of(z, some)
        places = (
            np.searchsorted(some, self._wide_places) if isinstance(some, np.ndarray) else self._wide_places
        )
        g[..., places] = self._wide(z)
        return g


class Narrow:
    """Detectors of one input each, as a fitted artifact has by the hundred. The others come out as junk."""

    def __init__(self, detectors: Sequence[Detector], supports: list[np.ndarray]) -> None:
        self.valid = np.array([len(support) == 1 for support in supports])
        self.inputs = np.array([support[0] if len(support) else 0 for support in supports])
        pairs = list(zip(detectors, self.inputs, strict=True))
        self.offset = np.array([detector.offset for detector in detectors], float)
        self.linear = np.array([detector.h[j] for detector, j in pairs], float)
        self.square = np.array([0.0 if d.H is None else d.H.entry(j) / 2 for d, j in pairs])
        self._terms = self.inputs, self.square, self.linear, self.offset

    def of(self, z: Array, some: Columns | None = None) -> Array:
        inputs, square, linear, offset = self._terms if some is None else map(itemgetter(some), self._terms)
        z = z[inputs] if z.ndim == 1 else z.take(inputs, axis=1)
        g = z * square
        g += linear
        g *= z
        g += offset
        return g


class _Wide:
    """Detectors of several inputs."""

    def __init__(self, detectors: Sequence[Detector], supports: list[np.ndarray]) -> None:
        self._offset = np.array([detector.offset for detector in detectors])
        self._linear = np.array([detector.h for detector in detectors]).T
        self._forms = [(k, detector.H) for k, detector in enumerate(detectors) if detector.H is not None]
        self._needs = np.zeros(self._linear.shape)
        for k, support in enumerate(supports):
            self._needs[support, k] = 1

    def __call__(self, z: Array) -> Array:
        if sum_of_squares(z) >= 0:
            return self._complete(z)
        missing = np.isnan(z)
        g = self._complete(np.where(missing, 0.0, z))
        g[product(missing, self._needs) > 0] = np.nan
        return g

    def _complete(self, z: Array) -> Array:
        g = product(z, self._linear) + self._offset
        for k, H in self._forms:
            g[..., k] += H.form(z) / 2
        return g
