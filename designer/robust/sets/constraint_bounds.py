"""Bounds in the semidefinite order that can be read off a user's cvxpy constraints.

Finding a tight bound for a set that is known only through its support function is hard in general, but
users usually write one down.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints.nonpos import Inequality

from edge_runtime.arrays import Array


def stated_bounds(given: Callable[[Any], Iterable[Any]], size: Array, sign: int) -> list[Array]:
    """Matrices above every member (sign −1) or below (sign +1). `size` is that of a typical entry."""
    X, found = cp.Variable(size.shape, symmetric=True), []
    probe = np.random.default_rng(0).normal(size=size.shape)
    for slack in (slack for constraint in given(X) for slack in _semidefinite(constraint)):
        if slack.shape != size.shape or [variable.id for variable in slack.variables()] != [X.id]:
            continue
        X.value = np.zeros(size.shape)
        bound = -sign * np.array(slack.value)
        X.value = (probe + probe.T) * size
        if np.allclose((sign * slack.value + bound) / size, probe + probe.T, rtol=0, atol=1e-9):
            found.append((bound + bound.T) / 2)
    return found


def _semidefinite(constraint: Any) -> Iterator[Any]:
    """Affine expressions that the constraint makes positive semidefinite."""
    if isinstance(constraint, cp.PSD):
        yield constraint.expr
    if not isinstance(constraint, Inequality):
        return
    small, large = constraint.args
    if isinstance(large, NegExpression):  # lambda_min(X) is −lambda_max(−X)
        small, large = large.args[0], -small
    if not (large.is_constant() and large.is_scalar()):
        return
    frobenius = isinstance(small, cp.Pnorm) and small.p == 2 and isinstance(small.args[0], cp.reshape)
    if frobenius or isinstance(small, cp.lambda_max | cp.sigma_max | cp.normNuc):
        inner = small.args[0].args[0] if frobenius else small.args[0]
        if inner.is_affine() and inner.ndim == 2 and inner.shape[0] == inner.shape[1]:
            limit = large * np.eye(inner.shape[0])
            yield from [limit - inner] if isinstance(small, cp.lambda_max) else [limit - inner, limit + inner]
