"""Designs made by hand, for tests of what comes after compiling."""

import numpy as np
import pandas as pd

from designer.design import Curve, Design, ExpectedDelay
from edge_runtime.artifact.model import Artifact, Detector, Guarantee

EPOCH = 1772359200  # 2026-03-01T10:00:00Z


def rising(channels, period=1.0, name="pump", **more):
    """A detector for each channel, g = 2x − 2 against b = 12: a step from 0 to 3 takes three samples."""
    axes = np.eye(len(channels))
    detectors = tuple(
        Detector(f"{c} up", 2 * h, None, -2.0, 12.0, 12.0) for c, h in zip(channels, axes, strict=True)
    )
    center, scale = np.zeros(len(channels)), np.ones(len(channels))
    return Artifact(
        name, tuple(channels), Guarantee(2592000, "bound"), detectors, center, scale, period, **more
    )


def design(artifact):
    def outlook(name, delay):
        sizes, arls = np.linspace(0.5, 3, 11), np.logspace(3, 9, 7)
        by_size = Curve("Size of the rise", tuple(sizes), tuple(1 + (delay - 1) / sizes**2))
        by_arl = Curve(
            "Samples between false alarms", tuple(arls), tuple(delay * np.log(arls) / np.log(2592000))
        )
        return ExpectedDelay(name, f"{name} by 2", delay, "exact", lambda: by_size, lambda: by_arl)

    outlooks = tuple(outlook(detector.name, 7 + rank) for rank, detector in enumerate(artifact.detectors))
    return Design(artifact, outlooks, ("Samples are independent.",), (f"{artifact.channels[0]} is coarse.",))


def step(path, channels, rows=100, during=slice(40, 60), period=1.0, noise=0.0):
    """A recording in which the first channel is 3 for a while."""
    values = np.random.default_rng(0).normal(0, noise, (rows, len(channels))).round(3)
    values[during, 0] += 3
    table = pd.DataFrame(values, columns=list(channels))
    if period:
        table.insert(0, "time", EPOCH + period * np.arange(rows))
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path
