"""How far a recording bears out a promise by itself."""

from designer.calibration.constants import AMPLE
from designer.design import span


def support(samples: int, arl: float, period: float | None) -> str:
    """A sentence for the user. Both counts are of samples."""
    recorded, promised = span(samples, period), span(arl, period)
    if samples >= AMPLE * arl:
        return f"The recording ({recorded}) is long enough to bear out one false alarm in {promised}."
    return (
        f"The recording ({recorded}) is too short to bear out one false alarm in {promised}. "
        f"By itself it supports one in {span(samples / AMPLE, period)}; the rest is extrapolated. "
        f"{span(AMPLE * arl, period)} would be long enough."
    )
