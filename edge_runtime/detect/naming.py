"""Which change an alarm is named for, where some detectors stand for examples of known faults."""

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Artifact, Detector

_MOST = 0.75  # of a pattern's inputs must agree


def change_name(artifact: Artifact, involved: list[Detector], moved: list[str], recent: Array) -> str:
    """The fullest pattern that the inputs since the onset match; else the first detector without one."""
    scores = {d: _agreeing(artifact, d, moved, recent) for d in artifact.detectors if d.pattern is not None}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__).name
    return next((d for d in involved if d.pattern is None), involved[0]).name


def _agreeing(artifact: Artifact, detector: Detector, moved: list[str], recent: Array) -> int:
    assert detector.pattern is not None
    inputs, names = np.flatnonzero(detector.pattern), artifact.channels
    agreeing = []
    for i in inputs.tolist():
        z = recent[np.isfinite(recent[:, i]), i] - artifact.center[i]
        if len(z) and (z.mean() if detector.h[i] else z.std()) / detector.pattern[i] >= 1:
            agreeing.append(names[i % len(names)])
    return len(agreeing) if len(agreeing) >= _MOST * len(inputs) and set(agreeing) & set(moved) else 0
