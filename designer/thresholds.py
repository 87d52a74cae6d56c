"""From a target ARL to the lowest threshold that can be proved to keep it."""

import math
from dataclasses import dataclass
from functools import lru_cache

from designer import run_length
from designer.certify import log_mgf
from designer.detectors.increment import Increment
from designer.laws import Law
from designer.sets.family import Family
from designer.worst import dominating, envelopes, suspects

_ATTAINED = 1e-3  # a bound that a member comes this near to is the truth


@dataclass(frozen=True)
class Threshold:
    b: float
    exact: bool = False
    steady: bool = False  # the proof needs a covariance that stays put in its set


class Thresholds:
    """For one increment against one normal family."""

    def __init__(self, g: Increment, normal: Family) -> None:
        self._g, self._normal = g, normal
        self.members = suspects(g, normal)
        self._laws = [g.law(member) for member in self.members]

    def least_arl(self, b: float, cap: float | None = None) -> float:
        """At the worst member that was found. The true least is between this and the target."""
        return min(run_length.run_length(law, b, cap) for law in self._laws)

    def tight(self, arl: float) -> Threshold:
        above = dominating(self._g, self._normal)
        b = threshold(above, arl) if above else math.inf
        if above and (self._g.H is None or self.least_arl(b) <= arl * (1 + _ATTAINED)):
            return Threshold(b, exact=True)
        for spread in envelopes(self._g, self._normal):
            if not (spread.mean < 0 and math.isfinite(spread.deviation())):
                continue
            level = threshold(spread, arl)
            if self._g.H is None and level >= spread.mean:
                return Threshold(level, exact=True, steady=True)
            b = min(b, level + 1.002 * run_length.overshoot(spread, level))
        return Threshold(self._by_exponent(arl, b))

    def _by_exponent(self, arl: float, b: float) -> float:
        """Lower b if this allows: where log E exp(θg) ≤ 0 on the family, the ARL is at least exp(θb)."""

        def holds(b: float) -> bool:
            return log_mgf(self._g.times(math.log(arl) / b), self._normal) <= 0

        if not math.isfinite(b):
            b = math.log(arl) * (1 + 1e-9)  # θ = 1 holds by design
        if b <= 0 or not holds(b):
            return b
        low = 0.0
        while b - low > 1e-3 * b:
            middle = (low + b) / 2
            low, b = (low, middle) if holds(middle) else (middle, b)
        return b


def threshold(law: Law, arl: float) -> float:
    """As `run_length.threshold`, but remembered, since a spec often has many changes of one size."""
    if law.is_normal:
        return _for_normal_law(float(f"{law.mean:.14g}"), float(f"{law.deviation():.14g}"), arl)
    return run_length.threshold(law, arl)


@lru_cache(maxsize=256)
def _for_normal_law(mean: float, deviation: float, arl: float) -> float:
    return run_length.threshold(Law.normal(mean, deviation), arl)
