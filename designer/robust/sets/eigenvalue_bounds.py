"""Bounds on the eigenvalues of ΘH over a set of covariances Θ. They are the weights of xᵀHx's χ² terms.

The sum of a symmetric matrix's k greatest eigenvalues is convex in the matrix (Ky Fan). So it is greatest at
a corner of a hull, and on a ball it is at most its value at the center plus that of the radius.
"""

from collections.abc import Iterator

import numpy as np

from designer.robust.matrices import is_definite, is_semidefinite, root
from designer.robust.sets.covariances import Covariances
from edge_runtime.arrays import Array


def majorant(covariances: Covariances, H: Array) -> Array:
    """Weights whose first k add up to at least the k greatest of any member, for every k up to H's rank."""
    middle = covariances.center if is_definite(covariances.center) else covariances.upper_bound
    positive, negative = _split(H, middle)
    count = positive.shape[1]
    singly = _one_by_one(covariances, H, count, negative.shape[1])
    sums = np.min([np.cumsum(singly), *_by_shape(covariances, positive, negative)], axis=0)
    if count and negative.size:
        most = covariances.support(positive @ positive.T).bound
        sums = np.minimum(sums, most + np.cumsum(singly.clip(None, 0)))
    limited = slice(-1, None) if negative.size else slice(None)  # positive weights are each within the trace
    sums[limited] = sums[limited].clip(None, covariances.support(H).bound)
    return np.diff(sums, prepend=0)


def _by_shape(covariances: Covariances, positive: Array, negative: Array) -> Iterator[Array]:
    """Partial sums: the greatest at a hull's corners, or at a ball's center plus what its radius adds."""
    if corners := covariances.corners:
        yield np.max([np.cumsum(_weights(positive, negative, corner)) for corner in corners], axis=0)
    for center, sizes in covariances.matrices.enclosing_balls():
        reach = np.hstack(
            [np.linalg.eigvalsh((part.T * sizes**2) @ part)[::-1] for part in (positive, negative)]
        )
        yield np.cumsum(_weights(positive, negative, center)) + np.sqrt(np.cumsum(reach**2))


def _split(H: Array, covariance: Array) -> tuple[Array, Array]:
    """R and F with H = R Rᵀ − F Fᵀ, whose columns are uncorrelated under this covariance."""
    factor = root(covariance)
    values, vectors = np.linalg.eigh(factor.T @ H @ factor)
    curved = np.abs(values) > 1e-13 * np.abs(values).max()
    forms = H @ factor @ vectors[:, curved] / np.sqrt(np.abs(values[curved]))
    return forms[:, values[curved] > 0], forms[:, values[curved] < 0]


def _weights(positive: Array, negative: Array, covariance: Array) -> Array:
    """Each of their partial sums is convex in the covariance, and at least that of the true weights."""
    up, down = (np.linalg.eigvalsh(forms.T @ covariance @ forms) for forms in (positive, negative))
    return np.append(up[::-1], -down)


def _one_by_one(covariances: Covariances, H: Array, positive: int, negative: int) -> Array:
    """Each weight grows in size with the covariance."""
    lower_bound = covariances.lower_bound
    lower_bound = (
        lower_bound if np.isfinite(lower_bound).all() and is_semidefinite(lower_bound) else np.zeros(H.shape)
    )
    most, least = (np.linalg.eigvalsh(f.T @ H @ f) for f in map(root, (covariances.upper_bound, lower_bound)))
    return np.append(most[::-1][:positive], least[:negative][::-1].clip(None, 0))
