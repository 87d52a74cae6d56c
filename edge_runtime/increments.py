"""The increments g of all an artifact's detectors, evaluated by their structure. NaN means "skip"."""

from collections.abc import Sequence

import numpy as np
from numpy import vdot

from edge_runtime.artifact import Artifact, Detector
from edge_runtime.quadratic import Array

HUGE = 1e36  # readings are limited to this size, so that no increment overflows
_MODERATE = 1e15  # an affine increment below this came from finite readings


def tame(values: Array) -> Array:
    """Infinite values as missing, and absurd ones limited."""
    if vdot(values, values) < HUGE * HUGE:  # unlike `dot`, `vdot` does not warn of overflow
        return values
    return np.where(np.isfinite(values), values.clip(-HUGE, HUGE), np.nan)


class Increments:
    """Read-only, so all the streams of an artifact share one."""

    def __init__(self, artifact: Artifact) -> None:
        detectors = artifact.detectors
        self.supports = [np.flatnonzero(detector.support()) for detector in detectors]
        self._center = artifact.center if artifact.center.any() else None
        narrow = [len(support) == 1 for support in self.supports]
        self._narrow = _Narrow(detectors, self.supports) if any(narrow) else None
        wide = [k for k in range(len(detectors)) if not narrow[k]]
        self._wide = _Wide([detectors[k] for k in wide], [self.supports[k] for k in wide]) if wide else None
        self._wide_places = np.array(wide, np.intp)
        # An affine form loses no more digits about zero than its readings already have.
        affine = all(detector.H is None for detector in detectors) and len(detectors) <= 3
        self._affine = [artifact.expanded(detector)[::2] for detector in detectors] if affine else []

    def quick(self, x: Array) -> list[float]:
        """For one input and few detectors, as a list."""
        increments = []
        for h, offset in self._affine:
            g = float(vdot(h, x)) + offset
            if not -_MODERATE < g < _MODERATE:
                return self(x).tolist()
            increments.append(g)
        return increments or self(x).tolist()

    def __call__(self, x: Array) -> Array:
        """For one input, or one per row."""
        z = tame(x) if self._center is None else tame(x) - self._center
        if self._narrow is None:
            assert self._wide is not None
            return self._wide(z)
        g = self._narrow(z)
        if self._wide is not None:
            g[..., self._wide_places] = self._wide(z)
        return g


class _Narrow:
    """Detectors of one input each, as a fitted artifact has by the hundred. The others come out as junk."""

    def __init__(self, detectors: Sequence[Detector], supports: list[np.ndarray]) -> None:
        self._inputs = np.array([support[0] if len(support) else 0 for support in supports])
        pairs = list(zip(detectors, self._inputs, strict=True))
        self._offset = np.array([detector.offset for detector in detectors])
        self._linear = np.array([detector.h[j] for detector, j in pairs])
        self._square = np.array([0.0 if d.H is None else d.H.entry(j) / 2 for d, j in pairs])

    def __call__(self, z: Array) -> Array:
        z = z.take(self._inputs, axis=-1)
        g = z * self._square
        g += self._linear
        g *= z
        g += self._offset
        return g


class _Wide:
    """Detectors of several inputs."""

    def __init__(self, detectors: Sequence[Detector], supports: list[np.ndarray]) -> None:
        self._offset = np.array([detector.offset for detector in detectors])
        self._linear = np.array([detector.h for detector in detectors]).T
        self._forms = [(k, detector.H) for k, detector in enumerate(detectors) if detector.H is not None]
        self._needs = np.zeros(self._linear.shape, np.float32)
        for k, support in enumerate(supports):
            self._needs[support, k] = 1

    def __call__(self, z: Array) -> Array:
        if vdot(z, z) >= 0:
            return self._complete(z)
        missing = np.isnan(z)
        g = self._complete(np.where(missing, 0.0, z))
        g[missing @ self._needs > 0] = np.nan
        return g

    def _complete(self, z: Array) -> Array:
        g = z.dot(self._linear) + self._offset
        for k, H in self._forms:
            g[..., k] += H.form(z) / 2
        return g
