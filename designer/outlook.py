"""How fast a change is found: its hardest case, in the user's words, and the curves for the report."""

import math
from dataclasses import dataclass

import numpy as np

from designer.design import Curve, Outlook
from designer.detectors.increment import Increment, Solution
from designer.linear import Metric, is_definite, spectral
from designer.run_length import run_length
from designer.sets.family import Family, Member
from designer.spec.problem import Problem
from designer.worst import dominating, suspects
from edge_runtime.artifact import Kind
from edge_runtime.quadratic import Array

_SIZES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
_MOST_NAMED = 3


@dataclass(frozen=True)
class Case:
    """An increment, and the normal and the changed law that are hardest for it."""

    g: Increment
    before: Member
    after: Member
    b: float
    cap: float | None

    @classmethod
    def hardest(
        cls, solution: Solution, before: Member, changed: Family, b: float, cap: float | None
    ) -> "Case":
        g, members = solution.g, suspects(solution.g.times(-1), changed)
        after = members[0] if len(members) == 1 else max(members, key=lambda m: run_length(g.law(m), b, cap))
        if solution.pair:
            before, after = before._replace(mean=solution.pair[0]), after._replace(mean=solution.pair[1])
        return cls(g, before, after, b, cap)

    def outlook(self, name: str, problem: Problem, changed: Family) -> Outlook:
        delay, below = self._delay(self.after, self.b), dominating(self.g.times(-1), changed)
        proved = below and (self.g.H is None or run_length(below.mirrored, self.b, self.cap) <= 1.001 * delay)
        kind: Kind = "exact" if proved else "estimated"
        return Outlook(name, self._in_words(problem), delay, kind, self._by_size, self._by_arl)

    def _delay(self, member: Member, b: float) -> float:
        return run_length(self.g.law(member), b, self._cap_at(b))

    def _cap_at(self, b: float) -> float | None:
        return self.cap and self.cap * b / self.b

    def _by_size(self) -> Curve:
        delays = tuple(self._delay(self._scaled(size), self.b) for size in _SIZES)
        return Curve("Size of the change (1 is the smallest that the spec names)", _SIZES, delays)

    def _scaled(self, size: float) -> Member:
        """The mean moves along a line, and the covariance along a geodesic, which keeps it a covariance."""
        mean, start = self.before.mean + size * (self.after.mean - self.before.mean), self.before.covariance
        if self.g.H is None:
            return Member(mean, self.after.covariance)
        metric = Metric(start if is_definite(start) else start + 1e-8 * np.eye(len(start)))
        ratio = spectral(lambda values: values.clip(0) ** size, metric.whiten(self.after.covariance))
        return Member(mean, metric.factor @ ratio @ metric.factor.T)

    def _by_arl(self) -> Curve:
        """Thresholds about ours, each a factor of about three in ARL from the next."""
        normal = self.g.law(self.before)
        below, above = (run_length(normal, self.b + normal.deviation() * s / 50) for s in (-1, 1))
        step = normal.deviation() / 25 * math.log(3) / max(math.log(above / below), 1e-3)
        points = {
            run_length(normal, b, self._cap_at(b)): self._delay(self.after, b)
            for b in self.b + step * np.arange(-5, 6)
            if b > 0 or self.cap is None
        }
        arls = tuple(sorted(arl for arl in points if 1.5 < arl < 1e200) or points)
        return Curve(
            "Samples between false alarms of this detector", arls, tuple(map(points.__getitem__, arls))
        )

    def _in_words(self, problem: Problem) -> str:
        phrases = [*self._levels(problem)]
        if self.after.covariance is not self.before.covariance and self.g.H is not None:
            phrases += self._noises(problem) or self._correlations(problem)
        return "; ".join(phrases) or "the hardest member of its set"

    def _levels(self, problem: Problem) -> list[str]:
        shift = np.abs(self.after.mean - self.before.mean) * (self.g.h != 0 if self.g.H is None else 1)
        before, after = problem.reading(self.before.mean), problem.reading(self.after.mean)
        return _phrase("{}", problem.channels, shift, before, after)

    def _noises(self, problem: Problem) -> list[str]:
        before, after = (np.sqrt(np.diagonal(m.covariance).clip(0)) for m in (self.before, self.after))
        moved = np.abs(after - before) * (np.abs(after - before) > 0.01)
        return _phrase(
            "the noise of {}", problem.channels, moved, before * problem.scale, after * problem.scale
        )

    def _correlations(self, problem: Problem) -> list[str]:
        before, after = (_correlation(member.covariance) for member in (self.before, self.after))
        moved = np.abs(np.triu(after - before, 1)).round(9)
        i, j = np.unravel_index(moved.argmax(), moved.shape)
        others = ", among others" * int((moved > moved.max() / 4).sum() > 1)
        pair = f"{problem.channels[i]} and {problem.channels[j]}"
        phrase = f"the correlation of {pair} goes from {before[i, j]:z.2f} to {after[i, j]:z.2f}{others}"
        return [phrase] if moved.max() > 1e-3 else []


def _phrase(subject: str, channels: tuple[str, ...], moved: Array, before: Array, after: Array) -> list[str]:
    order = [i for i in np.argsort(-moved.round(6), kind="stable") if moved[i] > max(moved.max() / 20, 1e-6)]
    named = order if len(order) <= _MOST_NAMED else order[:1]
    parts = [f"{subject.format(channels[i])} goes {_from_to(before[i], after[i])}" for i in named]
    rest = [f"{len(order) - 1:,} more channels move too"] * (len(named) < len(order))
    return [" and ".join(parts + rest)] if parts else []


def _from_to(before: float, after: float) -> str:
    """With the digits that it takes to show the difference."""
    places = 2 - math.floor(math.log10(abs(after - before) or 1))
    return "from {:z.15g} to {:z.15g}".format(*(round(float(x), places) for x in (before, after)))


def _correlation(covariance: Array) -> Array:
    size = np.sqrt(np.diagonal(covariance).clip(1e-300))
    return covariance / size[:, None] / size
