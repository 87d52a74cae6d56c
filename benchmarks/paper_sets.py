"""The four examples of Cao and Xie, "Robust Sequential Change-Point Detection by Convex Optimization"."""

import numpy as np

from edge_runtime.arrays import Array

CHANNELS = 30
ARL = 5000


def ball(norm: object, center: object, radius: float) -> dict:
    """A ball, as a spec writes it."""
    return {"set": "ball", "norm": norm, "center": center, "radius": radius}


def correlated(strength: float, channels: int = CHANNELS) -> Array:
    """I + strength · V, where V is exp(−(i − j)²) off the diagonal."""
    lag = np.subtract.outer(np.arange(channels), np.arange(channels))
    return np.where(lag == 0, 1, strength * np.exp(-(lag**2.0)))


def first_covariance_set(channels: int = CHANNELS) -> dict:
    """I + sV for s from 0.5 to 1."""
    return {"set": "hull", "points": [correlated(0.5, channels), correlated(1, channels)]}


def with_eigenvalues(rng: np.random.Generator, low: float, high: float, channels: int = CHANNELS) -> Array:
    """A covariance with uniform eigenvalues and random eigenvectors."""
    axes = np.linalg.qr(rng.normal(size=(channels, channels)))[0]
    return (axes * rng.uniform(low, high, channels)) @ axes.T
