"""The matrix H of a quadratic detector, kept in the structure that is cheapest to store and evaluate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array, Indices

_NEGLIGIBLE = 1e-12  # an eigenvalue this small beside the largest is rounding error


@dataclass(frozen=True, eq=False)
class Quadratic:
    """H = diag(diagonal) + factorsᵀ diag(weights) factors + full. Any part may be absent."""

    diagonal: Array | None = None
    factors: Array | None = None
    weights: Array | None = None
    full: Array | None = None

    @classmethod
    def from_dense(cls, H: Array, scale: Array) -> "Quadratic | None":
        """The smallest structure that equals symmetric H up to rounding; None if H is zero.

        `scale` is the size of each channel's noise, so that the choice does not depend on units.
        """
        used = np.flatnonzero(H.any(axis=0))
        if not len(used):
            return None
        if np.count_nonzero(H) == np.count_nonzero(np.diag(H)):
            return cls(diagonal=np.diag(H).copy())
        size = scale[used]
        values, vectors = np.linalg.eigh(H[np.ix_(used, used)] * np.outer(size, size))
        noise = _NEGLIGIBLE * np.abs(values).max()
        common = values[len(values) // 2]
        common = common if abs(common) > noise else 0.0
        kept = np.abs(values - common) > noise
        if 2 * (kept.sum() + 1) > len(H):
            return cls(full=(H + H.T) / 2)
        diagonal, factors = np.zeros(len(H)), np.zeros((kept.sum(), len(H)))
        diagonal[used] = common / size**2
        factors[:, used] = vectors[:, kept].T / size
        return cls(diagonal if common else None, factors, values[kept] - common)

    def dense(self, size: int) -> Array:
        H = np.zeros((size, size)) if self.full is None else self.full.copy()
        if self.diagonal is not None:
            H += np.diag(self.diagonal)
        if self.factors is not None and self.weights is not None:
            product = (self.factors.T * self.weights) @ self.factors
            H += (product + product.T) / 2
        return H

    def form(self, z: Array) -> Array | float:
        """zᵀHz for one z, or for one per row."""
        total: Array | float = 0.0
        if self.diagonal is not None:
            total = (z * z).dot(self.diagonal)
        if self.factors is not None:
            total = total + (z.dot(self.factors.T) ** 2).dot(self.weights)
        if self.full is not None:
            product = z.dot(self.full)
            total = total + (product.dot(z) if z.ndim == 1 else np.einsum("ij,ij->i", product, z))
        return total

    def within(self, inputs: slice | Indices) -> "Quadratic":
        """The block of H for these inputs."""
        diagonal, factors = (
            part if part is None else part[..., inputs] for part in (self.diagonal, self.factors)
        )
        full = None if self.full is None else np.ascontiguousarray(self.full[inputs][:, inputs])
        return Quadratic(diagonal, factors, self.weights, full)

    def entry(self, j: int) -> float:
        """H[j, j]."""
        parts = self.diagonal, self.factors, self.full
        size = next(part.shape[-1] for part in parts if part is not None)
        return float(self.form(np.eye(1, size, j)[0]))

    def support(self) -> NDArray[np.bool_]:
        """Which inputs have a non-zero coefficient."""
        parts = [np.atleast_2d(p) for p in (self.diagonal, self.factors, self.full) if p is not None]
        return np.logical_or.reduce([part.any(axis=0) for part in parts])
