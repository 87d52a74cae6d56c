"""The member of a family that a CUSUM is slowest at, and the threshold at which that member is quickest.

The least drift is only part of it. Noise helps a weak drift, as S is held at zero from below and so gains
from every swing: the quietest member can be the slowest. Noise harms a strong drift, and under a cap it
loses evidence: then the noisiest is. So the search starts at the least drift and climbs the delay itself,
by conditional gradient steps (Frank and Wolfe): the support functions give an extreme member in the
direction of the gradient, and since the sets are convex, every point on the way there is a member too.

The result is the slowest member found. It is proved to be the slowest only where it attains a stochastic
bound.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from designer.cusum.caps import WORTH, cap_for, longest_delay, quickest_threshold
from designer.cusum.distributions import Distribution
from designer.cusum.run_length import run_length
from designer.robust.extreme_members import extreme_members, traded
from designer.robust.increment import Increment
from designer.robust.sets import Family, Member
from designer.robust.stochastic_bounds import stochastic_bound

_ATTAINED = 1.001  # a bound that a member comes this near to is the truth
_SLOWER = 1.005  # a member that is not this much slower is not worth a step
_MOST_STEPS = 6
_MOST_PROBES = 16
_MOST_ROUNDS = 4


class DelaySearch:
    """The delays of one increment over one family.

    Args:
        g: An increment that drifts upwards for every member. For the time to clear, pass −g.
        family: The changed family or, for the time to clear, the normal one.
        rough: Work out the final delay on a coarse grid too, as the search always does.
    """

    def __init__(self, g: Increment, family: Family, rough: bool = False) -> None:
        self._g, self._family, self._rough = g, family, rough
        self._tried = {g.distribution(member): member for member in extreme_members(g.times(-1), family)}
        self._first = tuple(self._tried)

    @property
    def contenders(self) -> tuple[Distribution, ...]:
        """The distributions of g that have been tried, of which any may be the slowest at another b."""
        return tuple(self._tried)

    def least_drift(self, b: float, cap: float | None = None) -> Member:
        """The slowest of the members with about the least drift, from which the search starts."""
        return self._tried[self._slowest_of(self._first, b, cap)]

    def slowest(self, b: float, cap: float | None = None) -> Member:
        """The slowest member that the search finds."""
        return self._tried[self._climb(b, cap)]

    def delay(self, member: Member, b: float, cap: float | None = None) -> float:
        """The mean number of samples to the alarm at this member, from S = 0."""
        known = next((each for each, tried in self._tried.items() if tried is member), None)
        return self._run_length(known or self._g.distribution(member), b, cap)

    def proves(self, delay: float, b: float, cap: float | None = None) -> bool:
        """Whether it is proved that no member takes longer than `delay`."""
        return self._below is not None and self._run_length(self._below, b, cap) <= _ATTAINED * delay

    def quickest(self, least: float, min_samples: int) -> float:
        """The b ≥ `least` > 0 at which the slowest member is quickest, under the cap for `min_samples`.

        Which member is slowest depends on b, so each new one joins those for which b is chosen.
        """
        b, rivals = least, [self._climb(least, cap_for(least, min_samples))]
        for _ in range(_MOST_ROUNDS):
            b = quickest_threshold(rivals, least, min_samples)
            rivals.append(self._climb(b, cap_for(b, min_samples)))
            if longest_delay(rivals, b, min_samples) <= WORTH * longest_delay(rivals[:-1], b, min_samples):
                break
        return b

    def _run_length(self, distribution: Distribution, b: float, cap: float | None) -> float:
        return run_length(distribution.roughly if self._rough else distribution, b, cap)

    @cached_property
    def _below(self) -> Distribution | None:
        """Stochastically smaller than g under every member. S rises with each g, so no member is slower."""
        above = stochastic_bound(self._g.times(-1), self._family)
        return above.mirrored.shared() if above and above.mean < 0 else None

    def _slowest_of(self, some: tuple[Distribution, ...], b: float, cap: float | None) -> Distribution:
        return some[0] if len(some) == 1 else max(some, key=lambda each: run_length(each.roughly, b, cap))

    def _climb(self, b: float, cap: float | None) -> Distribution:
        def delay(distribution: Distribution) -> float:
            return run_length(distribution.roughly, b, cap)

        first, best = (self._slowest_of(some, b, cap) for some in (self._first, self.contenders))
        best = best if best is not first and delay(best) > _SLOWER * delay(first) else first
        if self._family.known or (self._below and delay(self._below) <= _SLOWER * delay(best)):
            return best
        for step in range(_MOST_STEPS):
            start, rate = self._tried[best], _exchange_rate(best.roughly, b, cap)
            # The delay can have several peaks, so the first step also looks far to both sides.
            far = 4 / best.deviation() if best.deviation() > best.mean else 4 / best.mean
            ends: list[Member] = []
            for each in (rate,) if step else (rate, -far, far):
                end = traded(self._g.times(-1), self._family, start, each)
                if not any(map(end.is_close, (start, *ends))):
                    ends.append(end)
            found = max((self._on_the_way(best, end, b, cap) for end in ends), key=delay, default=best)
            if delay(found) <= _SLOWER * delay(best):
                break
            best = found
        return best

    def _on_the_way(self, origin: Distribution, end: Member, b: float, cap: float | None) -> Distribution:
        """The slowest member on the segment from that of `origin` to `end`."""
        start = self._tried[origin]
        seen = {0.0: (run_length(origin.roughly, b, cap), origin, start)}

        def quickness(share: float) -> float:
            member = start.towards(end, share)
            distribution = self._g.distribution(member)
            seen[share] = run_length(distribution.roughly, b, cap), distribution, member
            return -seen[share][0]

        quickness(1)
        for share in 0.25 ** np.arange(1, _MOST_PROBES):  # a wide set can have its peak very near the start
            quickness(share)
            if _alike(origin, seen[share][1]):
                break
        if bounds := _around_peak({share: each[0] for share, each in seen.items()}):
            minimize_scalar(quickness, bounds=bounds, options={"xatol": 0.05 * (bounds[1] - bounds[0])})
        _, distribution, member = max(seen.values(), key=lambda each: each[0])
        self._tried.setdefault(distribution, member)
        return distribution


def _alike(one: Distribution, other: Distribution) -> bool:
    """Whether the mean and the spread differ by so little that the delay is about a parabola between."""
    apart = abs(one.mean - other.mean) + abs(one.deviation() - other.deviation())
    return apart < 0.5 * (one.mean + one.deviation())


def _around_peak(values: dict[float, float]) -> tuple[float, float] | None:
    """The points on both sides of the greatest value, if a parabola through those three rises higher."""
    places = sorted(values)
    middle = min(max(places.index(max(places, key=values.__getitem__)), 1), len(places) - 2)
    low, _, high = three = places[middle - 1 : middle + 2]
    parabola = np.polynomial.Polynomial.fit(three, [values[place] for place in three], 2)
    return (
        (low, high) if parabola(np.linspace(low, high, 20)).max() > _SLOWER * max(values.values()) else None
    )


def _exchange_rate(distribution: Distribution, b: float, cap: float | None) -> float:
    """The w for which the delay locally rises with −E g + ½ w Var g, by finite differences."""
    size = distribution.deviation()
    shift, wider = 0.02 * distribution.mean, 1.05
    weaker = replace(distribution, mean=distribution.mean - shift)
    noisier = replace(distribution, weights=wider * distribution.weights, slopes=wider * distribution.slopes)
    here, by_mean, by_variance = (
        math.log(run_length(each, b, cap)) for each in (distribution, weaker, noisier)
    )
    if by_mean - here < 1e-6:
        return 0.0
    return 2 * (by_variance - here) / ((wider**2 - 1) * size**2) * shift / (by_mean - here)
