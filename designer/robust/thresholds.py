"""From a target ARL to the lowest threshold that can be proved to keep it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from designer.cusum import run_length
from designer.cusum.distributions import Distribution
from designer.robust.certificates import log_mgf
from designer.robust.increment import Increment
from designer.robust.sets.family import Family, Member
from designer.robust.worst_cases import (
    convex_order_bounds,
    extreme_members,
    heavy_tailed_members,
    stochastic_bound,
)

_ATTAINED = 1e-3  # a bound that a member comes this near to is the truth


@dataclass(frozen=True)
class Threshold:
    b: float
    cap: float | None = None
    exact: bool = False  # a member shows that no lower b keeps the promise
    steady: bool = False  # the proof needs a covariance that stays put in its set

    def capped(self, samples: int) -> "Threshold":
        """With a cap on each step, such that b takes `samples` steps to reach. No cap breaks a promise."""
        if samples == 1:
            return self
        b = self.b if self.b > 0 else 1.0
        return replace(self, b=b, cap=b / (samples - 0.5))


class ThresholdSearch:
    """For one increment against one normal family."""

    def __init__(self, g: Increment, normal: Family) -> None:
        self._g, self._normal = g, normal
        members = extreme_members(g, normal)
        self._suspects = {
            g.distribution(member): member
            for member in (*members, *heavy_tailed_members(g, normal, members[-1]))
        }

    def worst(self, found: Threshold) -> Member:
        """Of the members that were tried, the one with the most false alarms."""
        return self._suspects[
            min(
                self._suspects,
                key=lambda distribution: run_length.run_length(distribution, found.b, found.cap),
            )
        ]

    def least_arl(self, found: Threshold) -> float:
        """At the worst member that was found. The true least is between this and the target."""
        return min(run_length.run_length(distribution, found.b, found.cap) for distribution in self._suspects)

    def tight(self, arl: float, samples: int) -> list[Threshold]:
        """The lowest that is proved. A cap makes room below it, but there a lower b may not be quicker."""
        choices = [plain := self._lowest(arl).capped(samples)]
        if plain.cap and self._above:
            lowest = run_length.capped_threshold(self._above, arl, plain.cap / plain.b, plain.b / 4, plain.b)
            choices.append(Threshold(lowest).capped(samples))
        return [replace(choice, exact=self._attained(choice, arl)) for choice in choices]

    def _attained(self, proved: Threshold, arl: float) -> bool:
        return self.least_arl(proved) <= arl * (1 + _ATTAINED)

    @cached_property
    def _above(self) -> Distribution | None:
        """One that drifts upwards is too loose to be of use."""
        distribution = stochastic_bound(self._g, self._normal)
        return distribution.shared() if distribution and distribution.mean < 0 else None

    def _lowest(self, arl: float) -> Threshold:
        best = Threshold(math.inf)
        for proved in self._proved(arl):
            if self._attained(proved, arl):
                return proved
            best = min(best, proved, key=lambda each: each.b)
        return min(best, Threshold(self._by_exponent(arl, best.b)), key=lambda each: each.b)

    def _proved(self, arl: float) -> Iterator[Threshold]:
        if self._above:
            yield Threshold(run_length.threshold(self._above, arl))
        for spread in map(Distribution.shared, convex_order_bounds(self._g, self._normal)):
            if spread.mean < 0 and math.isfinite(spread.deviation()):
                level = run_length.threshold(spread, arl)
                if self._g.H is None and level >= spread.mean:
                    yield Threshold(level, steady=True)
                yield Threshold(level + 1.002 * run_length.overshoot(spread, level))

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
