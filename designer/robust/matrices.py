"""Functions of symmetric matrices.

Channels can differ in size by many powers of ten, so whatever compares an eigenvalue with zero first divides
the matrix by the roots of its diagonal. Diagonal matrices are common, and get short cuts.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from edge_runtime.arrays import Array

ROUNDING = 1e-10  # an eigenvalue of a matrix with unit diagonal that is this small may as well be zero


def is_diagonal(matrix: Array) -> bool:
    """Whether every entry off the diagonal is exactly zero."""
    return np.count_nonzero(matrix) == np.count_nonzero(np.diagonal(matrix))


def symmetric(matrix: Array) -> Array:
    """The symmetric part, which removes the asymmetry that rounding leaves."""
    return (matrix + matrix.T) / 2


def product(*matrices: Array) -> Array:
    """The product of square matrices, from the left. Quick where they are diagonal."""
    result, *others = matrices
    for other in others:
        if is_diagonal(other):
            result = result * np.diagonal(other)
        else:
            result = np.diagonal(result)[:, None] * other if is_diagonal(result) else result @ other
    return result


def eigen(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues, ascending, and the eigenvectors as columns. Quick if the matrix is diagonal."""
    if not is_diagonal(matrix):
        return np.linalg.eigh(matrix)
    order, vectors = np.argsort(np.diagonal(matrix), kind="stable"), np.zeros(matrix.shape)
    vectors[order, np.arange(len(order))] = 1
    return np.diagonal(matrix)[order], vectors


def spectral(function: Callable[[Array], Array], matrix: Array) -> Array:
    """The matrix with `function` applied to its eigenvalues."""
    if is_diagonal(matrix):
        return np.diag(function(np.diagonal(matrix)))
    values, vectors = np.linalg.eigh(matrix)
    return symmetric((vectors * function(values)) @ vectors.T)


def positive_part(matrix: Array) -> Array:
    """The nearest positive semidefinite matrix: negative eigenvalues become zero."""
    return spectral(lambda values: values.clip(0), matrix)


def sizes(matrix: Array) -> Array:
    """The roots of the diagonal, by which the matrix is divided to be free of units; 1 where it is zero."""
    diagonal = np.abs(np.diagonal(matrix))
    return np.sqrt(np.where(diagonal > 0, diagonal, 1))


def root(matrix: Array) -> Array:
    """F with F Fᵀ equal to the matrix, or to its positive part. Units may differ widely.

    A design asks for the same few roots again and again, so the last ones are kept, and are read-only.
    """
    return _root(np.asarray(matrix, float).tobytes(), len(matrix))


@lru_cache(maxsize=6)
def _root(entries: bytes, rows: int) -> Array:
    matrix = np.frombuffer(entries).reshape(rows, rows)
    size = sizes(matrix)
    factor = size[:, None] * spectral(lambda values: np.sqrt(values.clip(0)), matrix / np.outer(size, size))
    factor.flags.writeable = False
    return factor


def variance_along(direction: Array, covariance: Array) -> float:
    """The variance of directionᵀx. Quick where the direction has few channels of many."""
    used = np.flatnonzero(direction)
    return float(direction[used] @ covariance[np.ix_(used, used)] @ direction[used])


def exceeds(matrix: Array, margin: float) -> bool:
    """Whether every eigenvalue is above `margin`, once the matrix is free of units."""
    size = sizes(matrix)
    if is_diagonal(matrix):
        return bool((np.diagonal(matrix) / size**2 > margin).all())
    try:
        np.linalg.cholesky(matrix / np.outer(size, size) - margin * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def is_definite(matrix: Array) -> bool:
    """Whether the matrix is positive definite by more than rounding."""
    return exceeds(matrix, ROUNDING)


def is_semidefinite(matrix: Array) -> bool:
    """Whether the matrix is positive semidefinite, up to rounding."""
    return exceeds(matrix, -ROUNDING)


class Metric:
    """A positive definite covariance Σ = F Fᵀ, in which distances are Mahalanobis distances."""

    def __init__(self, covariance: Array) -> None:
        self.covariance, self.is_diagonal = covariance, is_diagonal(covariance)

    @cached_property
    def factor(self) -> Array:
        """The lower triangular F, by Cholesky's factorisation."""
        return np.asarray((np.sqrt if self.is_diagonal else np.linalg.cholesky)(self.covariance))

    @cached_property
    def whitener(self) -> Array:
        """F⁻¹."""
        if self.is_diagonal:
            return np.diag(1 / np.diagonal(self.factor))
        return solve_triangular(self.factor, np.eye(len(self.factor)), lower=True)

    def solve(self, vector: Array) -> Array:
        """Σ⁻¹ times the vector."""
        if self.is_diagonal:
            return vector / np.diagonal(self.covariance)
        return cho_solve((self.factor.T, False), vector, check_finite=False)

    def whiten(self, covariance: Array) -> Array:
        """A covariance in the coordinates where Σ is the identity."""
        return self._congruence(self.whitener, covariance)

    def whiten_form(self, H: Array) -> Array:
        """The matrix of a quadratic form in those coordinates."""
        return self._congruence(self.factor.T, H)

    def colour_form(self, H: Array) -> Array:
        """The inverse of `whiten_form`."""
        return self._congruence(self.whitener.T, H)

    def _congruence(self, by: Array, matrix: Array) -> Array:
        if self.is_diagonal:
            return matrix * np.outer(np.diagonal(by), np.diagonal(by))
        return symmetric(by @ matrix @ by.T)
