"""The report's two curves for a hand-written change: its delay against its size, and against the ARL."""

import math

import numpy as np

from designer.cusum.caps import longest_delay, positive
from designer.cusum.run_length import run_length
from designer.design import Curve
from designer.robust.design import DetectorDesign
from designer.robust.matrices import Metric, is_definite, spectral
from designer.robust.sets import Member

_SIZES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
_STEPS = 5  # targets on each side of the design's own, each about three times the last


def by_size(found: DetectorDesign) -> Curve:
    """The delay of this very detector, as the hardest case of the change shrinks or grows."""
    members = (_scaled(found, size) for size in _SIZES)
    delays = tuple(run_length(found.g.distribution(member), found.b, found.cap) for member in members)
    return Curve("Size of the change (1 is the smallest that the spec names)", _SIZES, delays)


def by_arl(found: DetectorDesign) -> Curve:
    """About the delay that compiling with a laxer or a stricter target would give.

    Under a cap the quickest b can lie far above the one that the target needs. The curve is then flat,
    until the target catches up.
    """
    normal, own = found.g.distribution(found.before), min(found.b, found.uncapped_b)
    below, above = (run_length(normal, own + normal.deviation() * side / 50) for side in (-1, 1))
    step = normal.deviation() / 25 * math.log(3) / max(math.log(above / below), 1e-3)
    levels = own + step * np.arange(-_STEPS, _STEPS + 1)
    arls = np.array([run_length(normal, level) for level in levels])
    if found.cap:
        arls *= found.arl / arls[_STEPS]
    delays = np.array([_delay(found, level) for level in levels])
    delays[: _STEPS + 1] = delays[: _STEPS + 1].clip(None, found.delay)  # the design keeps any laxer target
    delays[_STEPS:] = delays[_STEPS:].clip(found.delay)
    delays[(levels >= own) & (levels <= found.b)] = found.delay
    delays = np.minimum.accumulate(delays[::-1])[::-1]  # and so does any b for a stricter one
    points = dict(zip(arls.tolist(), delays.tolist(), strict=True))
    drawn = tuple(sorted(arl for arl in points if 1.5 < arl < 1e200) or points)
    return Curve("Samples between false alarms of this detector", drawn, tuple(points[arl] for arl in drawn))


def _delay(found: DetectorDesign, b: float) -> float:
    if found.cap and b <= 0:
        b = min(positive(b), found.b)
    return longest_delay(found.contenders, b, found.min_samples)


def _scaled(found: DetectorDesign, size: float) -> Member:
    """The mean moves along a line, and the covariance along a geodesic, which keeps it a covariance.

    From A to B that is A^½ (A^−½ B A^−½)^size A^½: a standard deviation changes by a power of its ratio.
    """
    before, after = found.before, found.after
    mean, start = before.mean + size * (after.mean - before.mean), before.covariance
    if found.g.H is None:
        return Member(mean, after.covariance)
    metric = Metric(start if is_definite(start) else start + 1e-8 * np.eye(len(start)))
    ratio = spectral(lambda values: values.clip(0) ** size, metric.whiten(after.covariance))
    return Member(mean, metric.factor @ ratio @ metric.factor.T)
