"""How far a recording bears out a promise by itself."""

from designer.design import span


def support(samples: int, arl: float, period: float | None, ample: float = 3) -> str:
    """A sentence for the user. Counts are of samples. It takes `ample` times the promise to bear it out."""
    recorded, promised = span(samples, period), span(arl, period)
    if samples >= ample * arl:
        return f"The recording ({recorded}) is long enough to bear out one false alarm in {promised}."
    return (
        f"The recording ({recorded}) is too short to bear out one false alarm in {promised}. "
        f"By itself it supports one in {span(samples / ample, period)}; the rest is extrapolated. "
        f"{span(ample * arl, period)} would be long enough."
    )
