"""How fast a change is found: its hardest case, in the user's words, and the curves for the report."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from designer.cusum.run_length import run_length
from designer.design import Curve, Outlook
from designer.robust.design import DetectorDesign
from designer.robust.increment import Increment
from designer.robust.matrices import Metric, is_definite, sizes, spectral
from designer.robust.sets.family import Member
from designer.spec.problem import Problem
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Kind

_SIZES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
_MOST_NAMED = 3


def expected_delay(name: str, found: DetectorDesign, problem: Problem) -> Outlook:
    """What the summary and the report say of the change with this `name`."""
    curves = _Curves(found.g, found.before, found.after, found.b, found.cap)
    hardest = _in_words(found.g, found.before, found.after, problem)
    kind: Kind = "exact" if found.delay_proved else "estimated"
    return Outlook(name, hardest, found.delay, kind, curves.by_size, curves.by_arl)


@dataclass(frozen=True)
class _Curves:
    g: Increment
    before: Member
    after: Member
    b: float
    cap: float | None

    def _delay(self, member: Member, b: float) -> float:
        return run_length(self.g.distribution(member), b, self._cap_at(b))

    def _cap_at(self, b: float) -> float | None:
        return self.cap and self.cap * b / self.b

    def by_size(self) -> Curve:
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

    def by_arl(self) -> Curve:
        """Thresholds about ours, each a factor of about three in ARL from the next."""
        normal = self.g.distribution(self.before)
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


def _in_words(g: Increment, before: Member, after: Member, problem: Problem) -> str:
    """What differs between the two distributions, on the channels that the detector reads."""
    read = g.h != 0 if g.H is None else (g.h != 0) | g.H.any(axis=0)
    shift = np.abs(after.mean - before.mean) * read
    noise = []
    if g.H is not None:  # then a mean that only wanders within the normal range is not the change
        lower, upper = problem.normal.means.extent
        shift *= (after.mean < lower - 1e-6) | (after.mean > upper + 1e-6)
        noise = _noise_phrase(before.covariance, after.covariance, np.abs(g.H).max(axis=0) > 0, problem)
    level = _phrase("{}", problem.channels, shift, problem.reading(before.mean), problem.reading(after.mean))
    return "; ".join(level + noise) or "the member of its set that is nearest to normal"


def _noise_phrase(before: Array, after: Array, read: NDArray[np.bool_], problem: Problem) -> list[str]:
    """Standard deviations, unless it is mainly correlations that change."""
    old, new = sizes(before), np.sqrt(np.diagonal(after).clip(0))
    was, now = (covariance / np.outer(sizes(covariance), sizes(covariance)) for covariance in (before, after))
    louder, closer = np.abs(new - old) * read, np.triu(np.abs(now - was) * np.outer(read, read), 1).round(9)
    if louder.max() >= closer.max() / 4:
        subject = "the standard deviation of {}"
        return _phrase(subject, problem.channels, louder, old * problem.scale, new * problem.scale)
    i, j = np.unravel_index(closer.argmax(), closer.shape)
    others = ", among others" if (closer > closer.max() / 4).sum() > 1 else ""
    pair = f"{problem.channels[i]} and {problem.channels[j]}"
    return [f"the correlation of {pair} goes {_from_to(was[i, j], now[i, j])}{others}"]


def _phrase(subject: str, channels: tuple[str, ...], moved: Array, before: Array, after: Array) -> list[str]:
    order = [i for i in np.argsort(-moved.round(4), kind="stable") if moved[i] > max(moved.max() / 20, 1e-6)]
    if not order:
        return []
    first, *others = order
    lead = f"{subject.format(channels[first])} goes {_from_to(before[first], after[first])}"
    if len(order) > _MOST_NAMED:
        return [f"{lead}, and {len(others):,} more channels move too"]
    return [", ".join([lead, *(f"{channels[i]} {_from_to(before[i], after[i])}" for i in others)])]


def _from_to(before: float, after: float) -> str:
    """With the digits that it takes to show the difference, and a small number beside a large one."""
    step = abs(after - before) or 1

    def rounded(x: float) -> float:
        return round(float(x), 2 - math.floor(math.log10(abs(x) if 1e-5 * step < abs(x) < step else step)))

    return f"from {rounded(before):z.15g} to {rounded(after):z.15g}"
