"""The increments g of a bank of detectors, evaluated by their structure. NaN means "skip".

A *narrow* detector reads one input, so hundreds of them cost a handful of NumPy calls. A *wide* one reads
several, and the wide ones together cost a matrix product or two.
"""

from collections.abc import Callable, Sequence

import numpy as np

from edge_runtime.arrays import NAN, ZERO, Array, Indices, product, tame, zero_filled
from edge_runtime.artifact.model import Detector
from edge_runtime.artifact.quadratic import Quadratic

_FEW = 6  # affine detectors
_dot = np.ndarray.dot


class Increments:
    """Read-only, so all the streams of an artifact share one. The detectors are compact.

    A narrow detector's g is (`square` z + `linear`) z + `offset`, where z is the input at `inputs`.
    """

    def __init__(self, detectors: Sequence[Detector], center: Array, raw: bool) -> None:
        """`raw` inputs come straight from the user, and may be infinite or absurd."""
        self._center, self._raw = center if center.any() else None, raw
        self.narrow = np.array([len(each.places) == 1 for each in detectors])
        terms = [
            (d.places[0], d.h[0], d.H.entry(0) / 2 if d.H else 0) if len(d.h) == 1 else (0, 0, 0)
            for d in detectors
        ]
        self.inputs = np.array([place for place, _, _ in terms], np.intp)
        self.linear, self.square = np.array(terms, float).T[1:].copy()
        self.offset = np.array([each.offset for each in detectors], float)
        self._wide_places = np.flatnonzero(~self.narrow)
        self._wide = _Wide([detectors[k] for k in self._wide_places]) if len(self._wide_places) else None
        # Each (h, offset), if all are affine and few. About zero they lose no more digits than readings do.
        few = len(detectors) <= _FEW and all(each.H is None and not each.hysteresis for each in detectors)
        dense = [np.bincount(each.places, each.h, len(center)) for each in detectors] if few else []
        self.affine = [
            (h, each.offset - float(h @ center)) for h, each in zip(dense, detectors, strict=False)
        ]
        self.one: Callable[[Array], Array]  # for one input as it comes
        self.one = self._one if self._center is None and not raw else lambda x: self._one(self.centered(x))

    def centered(self, x: Array) -> Array:
        """For one input, or one per row."""
        x = tame(x) if self._raw else x
        return x if self._center is None else x - self._center

    def of(self, Z: Array, some: Indices) -> Array:
        """For a centered input per row, and some detectors, in order, with every wide one among them."""
        z = Z.take(self.inputs[some], axis=1)
        g = z * self.square[some]
        g += self.linear[some]
        g *= z
        if self._wide:
            g[:, np.searchsorted(some, self._wide_places)] = self._wide.of(
                Z.take(self._wide.used, axis=1), product
            )
        g += self.offset[some]
        return g

    def _one(self, inputs: Array) -> Array:
        z = inputs[self.inputs]
        g = z * self.square
        g += self.linear
        g *= z
        if wide := self._wide:
            g[self._wide_places] = wide.of(inputs[wide.used], _dot)
        g += self.offset
        return g


class _Wide:
    """Their g less the offset. Those whose H is a sum of squared factors share the factors' product."""

    def __init__(self, detectors: Sequence[Detector]) -> None:
        used = np.unique(np.concatenate([detector.places for detector in detectors]))
        self.used = used = used if len(used) else np.zeros(1, np.intp)
        self._needs, linear = np.zeros((2, len(used), len(detectors)))
        self._forms: list[tuple[int, Indices, Quadratic]] = []
        factors: dict[bytes, tuple[Array, Array]] = {}  # each one, and its weight in each detector
        for k, detector in enumerate(detectors):
            places, H = np.searchsorted(used, detector.places), detector.H
            self._needs[places, k], linear[places, k] = 1.0, detector.h
            if H and H.factors is not None and H.weights is not None and H.diagonal is H.full is None:
                for row, weight in zip(H.factors, H.weights, strict=True):
                    row = np.bincount(places, row, len(used))
                    factors.setdefault(row.tobytes(), (row, np.zeros(len(detectors))))[1][k] += weight / 2
            elif H:
                self._forms.append((k, places, H))
        self._linear = linear if linear.any() or not factors else None
        self._factors = np.array([row for row, _ in factors.values()]).T.copy() if factors else None
        self._weights = np.array([weights for _, weights in factors.values()])
        self._all_or_none = bool(self._needs.all())  # then a missing input needs no care: it stops them all

    def of(self, z: Array, dot: Callable[..., Array]) -> Array:
        """For the `used` inputs of one sample or of one per row, and the product that is fastest on them."""
        if not self._all_or_none and 1 in (missing := np.isnan(z)).tobytes():
            g = self.of(zero_filled(z, missing), dot)
            np.putmask(g, dot(missing, self._needs) > ZERO, NAN)
            return g
        if self._factors is None:
            g = dot(z, self._linear)
        else:
            projections = dot(z, self._factors)
            projections *= projections
            g = dot(projections, self._weights)
            if self._linear is not None:
                g += dot(z, self._linear)
        for k, places, H in self._forms:
            g[..., k] += H.form(z[..., places]) / 2
        return g
