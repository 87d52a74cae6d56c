"""The spectral projected gradient method, for smooth functions on sets that are easy to project on.

Each step goes down the gradient by the Barzilai–Borwein length and is projected back on the set. It is
shortened until it improves on the worst of the last ten values (Birgin, Martínez and Raydan, 2000).
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from designer.robust.sets.base import Parametrisation
from edge_runtime.arrays import Array

Objective = Callable[..., tuple[float, Sequence[Array]]]  # members → the value, and a gradient for each


def projected_gradient(
    objective: Objective,
    parametrisations: Sequence[Parametrisation],
    tolerance: float,
    steps: int,
    settled: Callable[..., bool] | None = None,
) -> list[Array]:
    """The least point of `objective`: one member of each set.

    Args:
        objective: Its value may be infinite off its domain, though not at the start.
        parametrisations: One for each argument of `objective`.
        tolerance: Stop when a unit step would move less than this times the root of the value's size.
        steps: Stop after so many.
        settled: Is shown the members now and then, and may say that they will do.
    """
    cuts = np.cumsum([parametrisation.start.size for parametrisation in parametrisations])[:-1]

    def parts(p: Array) -> list[tuple[Parametrisation, Array]]:
        return [
            (c, part.reshape(c.start.shape))
            for c, part in zip(parametrisations, np.split(p, cuts), strict=True)
        ]

    def members(p: Array) -> list[Array]:
        return [parametrisation.member(part) for parametrisation, part in parts(p)]

    def project(p: Array) -> Array:
        return np.concatenate([parametrisation.project(part).ravel() for parametrisation, part in parts(p)])

    def evaluate(p: Array) -> tuple[float, Array]:
        value, gradients = objective(*members(p))
        if not math.isfinite(value):
            return math.inf, p
        return value, np.concatenate(
            [c.pull(g).ravel() for c, g in zip(parametrisations, gradients, strict=True)]
        )

    start = np.concatenate([parametrisation.start.ravel() for parametrisation in parametrisations])
    for number, p in enumerate(islice(_iterates(evaluate, project, start, tolerance), steps + 1), 1):
        if settled and number % 5 == 0 and settled(*members(p)):
            break
    return members(p)


def _iterates(
    evaluate: Callable[[Array], tuple[float, Array]],
    project: Callable[[Array], Array],
    p: Array,
    tolerance: float,
) -> Iterator[Array]:
    yield p
    value, gradient = evaluate(p)
    recent, length = deque([value], maxlen=10), 1.0
    while math.isfinite(value):
        move = project(p - length * gradient) - p
        if np.linalg.norm(move) <= min(length, 1) * (tolerance * math.sqrt(abs(value)) + 1e-15):
            break
        for _ in range(50):
            value, after = evaluate(p + move)
            if value <= max(recent) + 1e-4 * (gradient @ move) + 1e-15 * abs(recent[-1]):
                break
            move /= 3
        else:
            break
        bend = move @ (after - gradient)
        length = float(np.clip(move @ move / bend, 1e-14, 1e10)) if bend > 0 else min(10 * length, 1e10)
        p, gradient = p + move, after
        recent.append(value)
        yield p
