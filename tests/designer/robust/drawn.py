"""Random sets of every kind, each with members that are drawn without the designer's help."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np


@dataclass
class Drawn:
    spec: object  # as it is written in a spec
    member: Callable[[], np.ndarray]  # a new one at each call, most of them on the boundary


def unit(rng, shape):
    x = rng.normal(size=shape)
    x = x + x.T if x.ndim == 2 else x
    return x / np.linalg.norm(x)


def rotation(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


def covariance(rng, size):
    axes = rotation(rng, size)
    return (axes * rng.uniform(0.7, 1.4, size)) @ axes.T


def on_boundary(rng, center, inside, reach):
    """By bisection along a random ray."""
    ray, low, high = unit(rng, center.shape), 0, reach
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if inside(center + middle * ray) else (low, middle)
    return center + low * ray


def mean_set(kind, rng, center, width):
    size = len(center)
    sides = width * rng.uniform(0.5, 1, size)

    def signs():
        return rng.choice([-1, 1], size)

    def ball(norm):
        return {"set": "ball", "norm": norm, "center": center, "radius": width}

    def within(inside):
        return lambda: on_boundary(rng, center, inside, 5 * width)

    box = {"set": "box", "lower": center - sides, "upper": center + sides}
    match kind:
        case "point":
            return Drawn(center, lambda: center)
        case "box":
            return Drawn(box, lambda: center + signs() * sides)
        case "ball-1":
            return Drawn(ball(1), lambda: center + width * signs() * np.eye(size)[rng.integers(size)])
        case "ball-2":
            return Drawn(ball(2), lambda: center + width * unit(rng, size))
        case "ball-inf":
            return Drawn(ball("inf"), lambda: center + width * signs())
        case "ellipsoid":
            shape = covariance(rng, size)
            spec = {"set": "ellipsoid", "center": center, "shape": shape, "radius": width}
            return Drawn(spec, lambda: center + width * np.linalg.cholesky(shape) @ unit(rng, size))
        case "polytope":
            axes = rotation(rng, size)
            A = np.vstack([axes, -axes])
            spec = {"set": "polytope", "A": A, "b": A @ center + np.tile(sides, 2)}
            return Drawn(spec, lambda: center + (signs() * sides) @ axes)
        case "hull":
            points = [center + width * unit(rng, size) for _ in range(rng.integers(2, 6))]
            return Drawn({"set": "hull", "points": points}, lambda: mixture(rng, points))
        case "intersection":
            spec = {"set": "intersection", "of": [box, ball(2)]}
            return Drawn(
                spec, within(lambda x: (abs(x - center) <= sides).all() and distance(x, center) <= width)
            )
        case "cvxpy":
            inside = within(lambda x: np.linalg.norm(x - center, 3) <= width)
            return Drawn(lambda x: [cp.norm(x - center, 3) <= width], inside)


def covariance_set(kind, rng, center, width):
    size = len(center)
    sides = width * np.abs(unit(rng, center.shape))

    def ball(norm):
        return {"set": "ball", "norm": norm, "center": center, "radius": width}

    def within(inside):
        return lambda: on_boundary(
            rng, center, lambda x: inside(x) and np.linalg.eigvalsh(x)[0] >= 0, 5 * width
        )

    def between(lower, upper):
        factor, axes = np.linalg.cholesky(upper - lower), rotation(rng, size)
        return lower + factor @ (axes * rng.integers(2, size=size)) @ axes.T @ factor.T

    def in_box(x):
        return (abs(x - center) <= sides).all()

    box = {"set": "box", "lower": center - sides, "upper": center + sides}
    step = width * np.eye(size)
    match kind:
        case "point":
            return Drawn(center, lambda: center)
        case "box":
            return Drawn(box, lambda: center + sides * np.sign(unit(rng, center.shape)))
        case "spectral":
            return Drawn(ball("spectral"), lambda: between(center - step, center + step))
        case "frobenius":
            return Drawn(ball("frobenius"), within(lambda x: distance(x, center) <= width))
        case "hull":
            points = [center + width * unit(rng, center.shape) for _ in range(rng.integers(2, 5))]
            return Drawn({"set": "hull", "points": points}, lambda: mixture(rng, points))
        case "interval":
            lower, upper = (center + sign * width * covariance(rng, size) / 1.5 for sign in (-1, 1))
            return Drawn({"set": "interval", "lower": lower, "upper": upper}, lambda: between(lower, upper))
        case "intersection":
            spec = {"set": "intersection", "of": [box, ball("frobenius") | {"radius": 0.8 * width}]}
            return Drawn(spec, within(lambda x: in_box(x) and distance(x, center) <= 0.8 * width))
        case "cvxpy":
            inside = within(lambda x: abs(x - center).sum() <= width)
            return Drawn(lambda x: [cp.sum(cp.abs(x - center)) <= width], inside)


def distance(x, y):
    return np.linalg.norm(x - y)


def mixture(rng, points):
    return np.tensordot(rng.dirichlet(np.full(len(points), 0.2)), points, 1)


MEAN_KINDS = [
    "point",
    "box",
    "ball-1",
    "ball-2",
    "ball-inf",
    "ellipsoid",
    "polytope",
    "hull",
    "intersection",
    "cvxpy",
]
COVARIANCE_KINDS = ["point", "box", "spectral", "frobenius", "hull", "interval", "intersection", "cvxpy"]
