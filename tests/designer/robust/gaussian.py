"""Exact facts about a detector at one member, and simulated ones. None uses the designer's maths."""

import numpy as np

from designer.compile import compile_spec
from designer.spec.model import Spec
from edge_runtime import Monitor


def design(
    normal_mean=0, normal_covariance=1, *, channels=1, arl=5000, threshold="tight", method="kl", **change
):
    """A spec with one change, compiled."""
    spec = Spec(
        name="test",
        channels=channels,
        method=method,
        false_alarms={"arl": arl, "threshold": threshold},
        normal={"mean": normal_mean, "covariance": normal_covariance},
        change=[{"name": "fault", **change}],
    )
    return compile_spec(spec)


def box(lower=None, upper=None):
    return {"set": "box", "lower": lower, "upper": upper}


def interval(lower, upper):
    return {"set": "interval", "lower": lower, "upper": upper}


def coefficients(artifact):
    h, H, offset = artifact.expanded(artifact.detectors[0])
    return h, np.zeros((len(h), len(h))) if H is None else H, offset


def expectation(artifact, mean, covariance):
    h, H, offset = coefficients(artifact)
    return offset + h @ mean + (mean @ H @ mean + np.vdot(H, covariance)) / 2


def log_mgf(artifact, mean, covariance, tilt=1):
    """log E exp(tilt · g)."""
    h, H, offset = (tilt * part for part in coefficients(artifact))
    room, slope = np.eye(len(h)) - H @ covariance, H @ mean + h
    if np.linalg.eigvals(room).real.min() <= 0:
        return np.inf
    spread = slope @ covariance @ np.linalg.solve(room, slope) - np.linalg.slogdet(room)[1]
    return offset + h @ mean + (mean @ H @ mean + spread) / 2


def samples(rng, count, mean, covariance):
    return rng.multivariate_normal(np.atleast_1d(mean), np.atleast_2d(covariance), count)


def run_length(artifact, X):
    """The mean run length through Monitor, and four standard errors of it."""
    alarms = [event.sample for event in Monitor(artifact, restart=True).update_many(X)]
    lengths = np.diff(alarms, prepend=0)
    return lengths.mean(), 4 * lengths.std() / np.sqrt(len(lengths))


def simulated_time(artifact, rng, mean, covariance, trials=4000, clearing=False, b=None):
    """The mean samples to raise or to clear, and four standard errors. `b` is another level to try."""
    detector, (h, H, offset) = artifact.detectors[0], coefficients(artifact)
    sign, level, cap = (-1, detector.clear, detector.clear_cap) if clearing else (1, detector.b, detector.cap)
    if b is not None:
        level, cap = b, cap and cap * b / level
    values, axes = np.linalg.eigh(np.atleast_2d(covariance))
    factor, S, running = axes * np.sqrt(values.clip(0)), np.zeros(trials), []
    while len(S):
        assert len(running) < 20_000, "the level is all but never reached"
        running.append(len(S))
        X = mean + rng.normal(size=(len(S), len(h))) @ factor.T
        g = sign * (((X @ H / 2 + h) * X).sum(axis=1) + offset)
        S = np.maximum(S, 0) + np.minimum(g, cap or np.inf)
        S = S[level > S]
    lengths = np.repeat(np.arange(1, len(running) + 1), -np.diff(running, append=0))
    return lengths.mean(), 4 * lengths.std() / np.sqrt(trials)
