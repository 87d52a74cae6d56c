"""Which channels moved most, judged from the last few inputs before an alarm."""

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Artifact, Detector

MOST_CHANNELS = 12
_SHARE = 0.25  # of the top score, which is a squared size: channels that moved half as far are named too


def movers(artifact: Artifact, involved: list[Detector], recent: Array) -> list[str]:
    """`involved` starts with the leading detector, whose top channel comes first."""
    z = (recent - artifact.center) / artifact.scale
    count = np.maximum(np.isfinite(z).sum(axis=0), 1)
    z = np.nan_to_num(z)
    shift = (z.sum(axis=0) / count) ** 2
    power = np.maximum((z * z).sum(axis=0) / count, 1e-3)
    spread = power - 1 - np.log(power)  # grows with more noise and with less
    ranked = []
    for detector in involved:
        inputs = np.flatnonzero(detector.support())
        score = (shift if detector.H is None else spread)[inputs]
        order = np.argsort(-score, kind="stable")
        ranked += inputs[order[score[order] >= _SHARE * score.max(initial=0)]].tolist()
    names = artifact.channels
    return list(dict.fromkeys(names[j % len(names)] for j in ranked))[:MOST_CHANNELS]
