"""From a target ARL to the lowest threshold that can be proved to keep it for a whole normal family.

Three proofs are tried, and docs/guarantee.md has each in full ("From one distribution to a set"):

1. a distribution of g that is stochastically larger than every member's, whose own threshold then holds;
2. one that is larger in the increasing convex order, whose threshold holds once its overshoot is added;
3. an exponent θ with E exp(θg) ≤ 1 for every member, which gives an ARL of at least exp(θb).

Extreme members are tried too. They prove nothing, but if one has the target ARL, no lower b would do.

For a fitted spec this is only the floor: `designer.calibration.thresholds` may set the threshold higher.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designer.cusum.caps import cap_for
from designer.cusum.distributions import Distribution
from designer.cusum.run_length import capped_threshold, overshoot, run_length, threshold
from designer.robust.certificates import log_mgf
from designer.robust.extreme_members import extreme_members, heavy_tailed_members
from designer.robust.increment import Increment
from designer.robust.sets import Family, Member
from designer.robust.stochastic_bounds import convex_order_bounds, stochastic_bound

_ATTAINED = 1e-3  # a bound that a member comes this near to is the truth
_ROUGHLY_ATTAINED = 1e-2
_OVERSHOOT_MARGIN = 1.002  # covers the error of the grid on which the overshoot is worked out


@dataclass(frozen=True)
class Threshold:
    """A level b that is proved to keep a target."""

    b: float
    steady: bool = False  # the proof needs a covariance that stays at one place in its set


class ThresholdSearch:
    """The false alarms of one increment over one normal family.

    Args:
        g: A certified increment.
        normal: The family.
        rough: Work out run lengths on coarse grids.
    """

    def __init__(self, g: Increment, normal: Family, rough: bool = False) -> None:
        self._g, self._normal, self._rough = g, normal, rough
        members = extreme_members(g, normal)
        members += heavy_tailed_members(g, normal, members[-1])
        self._tried = {self._on_grid(g.distribution(member)): member for member in members}

    def least_arl(self, b: float, cap: float | None = None) -> tuple[Member, float]:
        """Of the members that were tried, the one with the most false alarms, and its ARL."""
        found = min(self._tried, key=lambda each: run_length(each, b, cap))
        return self._tried[found], run_length(found, b, cap)

    def attains(self, arl: float, b: float, cap: float | None = None) -> bool:
        """Whether some member has false alarms as often as `arl` allows."""
        return self.least_arl(b, cap)[1] <= arl * (1 + (_ROUGHLY_ATTAINED if self._rough else _ATTAINED))

    def lowest(self, arl: float) -> Threshold:
        """The lowest that any of the proofs gives. It holds with any cap, as a cap only lowers S."""
        best = Threshold(math.inf)
        for proved in self._proved(arl):
            if self.attains(arl, proved.b):
                return proved
            best = min(best, proved, key=lambda each: each.b)
        return min(best, Threshold(self._by_exponent(arl, best.b)), key=lambda each: each.b)

    def lowest_capped(self, arl: float, b: float, min_samples: int) -> float:
        """A cap makes false alarms rarer, so the first proof may allow less than the `b` of `lowest`."""
        cap, above = cap_for(b, min_samples), self._above
        if not (cap and above) or (above.rough and np.count_nonzero(above.weights) == 1):  # too rough there
            return b
        return capped_threshold(above, arl, cap / b, b / 4, b)

    def holds_capped(self, arl: float, b: float, min_samples: int) -> bool:
        """Whether the first proof covers b. It has to be asked, as a capped ARL need not rise with b."""
        return self._above is not None and run_length(self._above, b, cap_for(b, min_samples)) >= arl

    def _on_grid(self, distribution: Distribution) -> Distribution:
        return distribution.roughly if self._rough else distribution

    @cached_property
    def _above(self) -> Distribution | None:
        """The distribution for the first proof. One that drifts upwards is too loose to be of use."""
        above = stochastic_bound(self._g, self._normal)
        return self._on_grid(above.shared()) if above and above.mean < 0 else None

    def _proved(self, arl: float) -> Iterator[Threshold]:
        if self._above:
            yield Threshold(threshold(self._above, arl))
        for bound in convex_order_bounds(self._g, self._normal):
            spread = self._on_grid(bound.shared())
            if spread.mean < 0 and math.isfinite(spread.deviation()):
                level = threshold(spread, arl)
                if self._g.H is None and level >= spread.mean:  # then the noisiest member is the worst
                    yield Threshold(level, steady=True)
                yield Threshold(level + _OVERSHOOT_MARGIN * overshoot(spread, level))

    def _by_exponent(self, arl: float, b: float) -> float:
        """Lower b as far as the third proof allows, by bisection on θ = log(arl) / b."""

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
