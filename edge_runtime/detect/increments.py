"""The increments g of a bank of detectors, evaluated by their structure. NaN means "skip".

A *narrow* detector reads one input, so hundreds of them cost a handful of NumPy calls. A *wide* one reads
several, and the wide ones together cost a matrix product or two.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array, product, sum_of_squares, tame
from edge_runtime.artifact.model import Detector
from edge_runtime.artifact.quadratic import Quadratic

_FEW = 6  # affine detectors

Columns = slice | NDArray[np.intp]  # all the detectors, or some in order that include every wide one


class Increments:
    """Read-only, so all the streams of an artifact share one."""

    def __init__(self, detectors: Sequence[Detector], center: Array, raw: bool) -> None:
        """`raw` inputs come straight from the user, and may be infinite or absurd."""
        self.supports = [np.flatnonzero(detector.support()) for detector in detectors]
        self.narrow = Narrow(detectors, self.supports)
        self._center, self._raw = center if center.any() else None, raw
        self._wide_places = wide = np.flatnonzero(~self.narrow.valid)
        self._wide = _Wide([detectors[k] for k in wide.tolist()]) if len(wide) else None
        together = len(wide) and wide[-1] - wide[0] < len(wide)  # then a slice does, which is faster
        self._wide_columns: Columns = slice(wide[0], wide[-1] + 1) if together else wide
        # Each (h, offset), if all are affine and few. About zero they lose no more digits than readings do.
        few = len(detectors) <= _FEW and all(d.H is None and not d.hysteresis for d in detectors)
        self.affine = [(d.h, d.offset - float(d.h @ center)) for d in detectors] if few else []
        ready = self._center is None and not raw
        self.one: Callable[[Array], Array]  # for one input as it comes
        self.one = self._one if not ready else self.of if self._wide else self.narrow.of
        if ready and self._wide and together and self._wide.joint:
            self.one = self._with_joint

    def _with_joint(self, z: Array) -> Array:
        """`of` for one input of a fitted artifact, in the fewest NumPy calls."""
        inputs, square, linear, offset = self.narrow.terms
        used, factors, weights = self._wide.joint  # type: ignore[union-attr, misc]
        y = z[inputs]
        g = y * square
        g += linear
        g *= y
        projections = z[used].dot(factors)
        projections *= projections
        projections.dot(weights, g[self._wide_columns])
        g += offset
        return g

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
        places = np.searchsorted(some, self._wide_places) if type(some) is np.ndarray else self._wide_columns
        g[(places,) if z.ndim == 1 else (slice(None), places)] = self._wide(z)
        return g


class Narrow:
    """Detectors of one input each, as a fitted artifact has by the hundred. Wide ones come out as junk."""

    def __init__(self, detectors: Sequence[Detector], supports: list[np.ndarray]) -> None:
        self.valid = np.array([len(support) == 1 for support in supports])
        self.inputs = np.array([support[0] if len(support) else 0 for support in supports])
        pairs = list(zip(detectors, self.inputs, strict=True))
        self.offset = np.array([detector.offset for detector in detectors], float)
        self.linear = np.array([detector.h[j] for detector, j in pairs], float)
        self.square = np.array([0.0 if d.H is None else d.H.entry(j) / 2 for d, j in pairs])
        self.terms = self.inputs, self.square, self.linear, self.offset

    def of(self, z: Array, some: Columns | None = None) -> Array:
        inputs, square, linear, offset = self.terms if some is None else map(itemgetter(some), self.terms)
        z = z[inputs] if z.ndim == 1 else z.take(inputs, axis=1)
        g = z * square
        g += linear
        g *= z
        g += offset
        return g


class _Wide:
    """Detectors of several inputs. Those whose H is a sum of squared factors share the factors' product."""

    def __init__(self, detectors: Sequence[Detector]) -> None:
        needs = np.array([detector.support() for detector in detectors], float).T
        used = np.flatnonzero(needs.any(axis=1))
        self._span = span = slice(used[0], used[-1] + 1) if len(used) else slice(1)
        self._needs, self._offset = needs[span], np.array([detector.offset for detector in detectors])
        self._forms: list[tuple[int, Quadratic]] = []
        factors: dict[bytes, tuple[Array, Array]] = {}  # each one, and its weight in each detector
        for k, H in enumerate(detector.H for detector in detectors):
            if H and H.factors is not None and H.weights is not None and H.diagonal is H.full is None:
                for row, weight in zip(H.factors[:, span], H.weights, strict=True):
                    factors.setdefault(row.tobytes(), (row, np.zeros(len(detectors))))[1][k] += weight / 2
            elif H:
                self._forms.append((k, H.within(span)))
        linear = np.array([detector.h[span] for detector in detectors]).T
        self._linear = linear if linear.any() or not factors else None
        self._squares = tuple(map(np.array, zip(*factors.values(), strict=True))) if factors else None
        self._squares = self._squares and (self._squares[0].T.copy(), self._squares[1])

        # Where all are sums of squares of the same inputs, a missing one needs no care: it stops them all.
        self.joint = None
        if self._squares and self._linear is None and not self._forms and needs[used].all():
            self.joint = used, self._squares[0][used - used[0]], self._squares[1]

    def __call__(self, z: Array) -> Array:
        z = z[self._span] if z.ndim == 1 else z[:, self._span]
        g = self._complete(z)
        if g.item(0) == g.item(0) if z.ndim == 1 else sum_of_squares(g) >= 0:  # a NaN spreads to all
            return g
        missing = np.isnan(z)
        g = self._complete(np.where(missing, 0.0, z))
        g[product(missing, self._needs) > 0] = np.nan
        return g

    def _complete(self, z: Array) -> Array:
        g = self._offset if self._linear is None else product(z, self._linear) + self._offset
        if self._squares:
            projections = product(z, self._squares[0])
            projections *= projections
            g = product(projections, self._squares[1]) + g
        for k, H in self._forms:
            g[..., k] += H.form(z) / 2
        return g
