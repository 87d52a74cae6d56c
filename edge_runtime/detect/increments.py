"""The increments g of a bank of detectors, evaluated by their structure. NaN means "skip".

A *narrow* detector reads one input, so hundreds of them cost a handful of NumPy calls. A *wide* one reads
several, and the wide ones together cost a matrix product or two.
"""

import threading
from collections.abc import Callable, Sequence

import numpy as np
from numpy import add, multiply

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
        wide = [each for each in detectors if len(each.places) != 1]
        self._wide = _Wide(wide) if wide else None
        # For one sample, each g is offset + weight × one feature. The few that need two are `_mixed`.
        self._factored = self._wide if self._wide and self._wide.only_factors else None
        roots = len(center) + (len(self._factored.weights) if self._factored else 0)
        self._features = np.where(self.square, roots + self.inputs, self.inputs)
        self._features[self._wide_places] = 2 * roots + np.arange(len(wide))
        self._weights = np.where(self.square, self.square, self.linear + ~self.narrow)
        mixed = np.flatnonzero(self.square * self.linear)
        self._mixed = mixed if len(mixed) else None
        self._scratch = _Scratch(len(center), roots, len(wide), len(detectors))
        # Each (h, offset), if all are affine and few. About zero they lose no more digits than readings do.
        few = len(detectors) <= _FEW and all(each.H is None and not each.hysteresis for each in detectors)
        dense = [np.bincount(each.places, each.h, len(center)) for each in detectors] if few else []
        self.affine = [
            (h, each.offset - float(h @ center)) for h, each in zip(dense, detectors, strict=False)
        ]
        self.one: Callable[[Array], Array]  # for one input as it comes; the next call overwrites its result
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
        if wide := self._wide:
            values = wide.of(Z.take(wide.used, axis=1), product, np.empty((len(Z), len(self._wide_places))))
            g[:, np.searchsorted(some, self._wide_places)] = values
        g += self.offset[some]
        return g

    def _one(self, z: Array) -> Array:
        features, roots, inputs, projections, squares, squared_projections, wide_values, g = self._scratch.all
        inputs[...] = z
        if wide := self._factored:  # as `wide.of`, in one call fewer
            z[wide.used].dot(wide.factors, projections)
            multiply(roots, roots, squares)
            squared_projections.dot(wide.weights, wide_values)
        else:
            multiply(roots, roots, squares)
            if wide := self._wide:
                wide.of(z[wide.used], _dot, wide_values)
        features.take(self._features, None, g, "wrap")  # the default mode would copy the result
        multiply(g, self._weights, g)
        if (mixed := self._mixed) is not None:
            g[mixed] += self.linear[mixed] * z[self.inputs[mixed]]
        return add(g, self.offset, g)


class _Scratch(threading.local):
    """Room for one sample's features and increments, which saves allocating it. Each thread has its own.

    The features are the *roots*, their squares, and each wide g less its offset. The roots are the inputs,
    and their projections on any factors.
    """

    def __init__(self, inputs: int, size: int, wide: int, detectors: int) -> None:
        features, g = np.empty(2 * size + wide), np.empty(detectors)
        roots, squares, wide_values = np.split(features, [size, 2 * size])
        self.all = features, roots, roots[:inputs], roots[inputs:], squares, squares[inputs:], wide_values, g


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
                    full = np.bincount(places, row, len(used)).astype(float)
                    factors.setdefault(full.tobytes(), (full, np.zeros(len(detectors))))[1][k] += weight / 2
            elif H:
                self._forms.append((k, places, H))
        self._linear = linear if linear.any() or not factors else None
        self.factors = np.array([row for row, _ in factors.values()]).T.copy()
        self.weights = np.array([weights for _, weights in factors.values()])
        self._all_or_none = bool(self._needs.all())  # then a missing input needs no care: it stops them all
        self.only_factors = self._all_or_none and self._linear is None and not self._forms

    def of(self, z: Array, dot: Callable[..., Array], g: Array) -> Array:
        """Writes into `g`. `z` is the `used` inputs of one sample or of many, and `dot` a product for it."""
        if not self._all_or_none and 1 in (missing := np.isnan(z)).tobytes():
            self.of(zero_filled(z, missing), dot, g)
            np.putmask(g, dot(missing, self._needs) > ZERO, NAN)
            return g
        if not len(self.weights):
            dot(z, self._linear, g)
        else:
            projections = dot(z, self.factors)
            dot(multiply(projections, projections, projections), self.weights, g)
            if self._linear is not None:
                g += dot(z, self._linear)
        for k, places, H in self._forms:
            g[..., k] += H.form(z[..., places]) / 2
        return g
