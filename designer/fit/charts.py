"""A detector before its threshold is known, and the setting of that threshold from held-out signals."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from edge_runtime.artifact import Detector
from edge_runtime.cusum import walk
from edge_runtime.quadratic import Array, Quadratic

_LEAST_MARGIN = 1.5
_TAIL_INDEX = 3  # rough channels are taken to have tails like Student's t with 3 degrees of freedom
_ECHO_MARGIN = 2.0
_WILDEST = 1e9


@dataclass(frozen=True)
class Increment:
    """g = offset + Σ linear[i]·zᵢ + Σ square[i]·zᵢ², over the filter's signals z."""

    offset: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    square: dict[int, float] = field(default_factory=dict)

    @classmethod
    def shift(cls, i: int, normal: float, changed: float, variance: float) -> Self:
        """The log likelihood ratio of two means. `variance` is the long-run one, so correlation is allowed for."""
        slope = (changed - normal) / variance
        return cls(-slope * (normal + changed) / 2, {i: slope})

    @classmethod
    def louder(cls, i: int, normal: float, changed: float, memory: float) -> Self:
        """The log likelihood ratio of two variances, shared among `memory` samples."""
        return cls(-math.log(changed / normal) / 2 / memory, {}, {i: (1 / normal - 1 / changed) / 2 / memory})

    @classmethod
    def total(cls, parts: list["Increment"], weight: float) -> Self:
        """The weighted sum of parts that have different signals."""
        return cls(
            weight * sum(part.offset for part in parts),
            {i: weight * value for part in parts for i, value in part.linear.items()},
            {i: weight * value for part in parts for i, value in part.square.items()},
        )

    def mirrored(self) -> Self:
        return replace(self, linear={i: -value for i, value in self.linear.items()})

    def __call__(self, signals: Array) -> Array:
        g = np.full(signals.shape[:-1], self.offset)
        for i, value in self.linear.items():
            g += value * signals[..., i].astype(float)
        for i, value in self.square.items():
            g += value * signals[..., i].astype(float) ** 2
        return g


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    g: Increment
    looks: float  # independent values of g in the recordings
    samples: int = 3  # that an alarm takes at least
    clear_time: float = 16  # samples that clearing takes at most, once all is as it was
    rough: bool = False  # whether its signal shows every jolt, so that its tails may be heavy
    partner: "Chart | None" = None
    run: int | None = None  # a fixed threshold, for a chart that counts samples
    seen: float = 0.0  # the highest threshold at which the held-out data would raise it
    echo: float = 0.0  # the same for one wild reading

    def tried_on(self, signals: Array, echoes: Array) -> Self:
        if self.run:
            return self
        # A jolt of a rough signal could as well have gone the other way.
        tried = (self.g, self.g.mirrored()) if self.rough and self.g.linear else (self.g,)
        seen = max(highest_alarm(g(signals), self.samples) for g in tried)
        return replace(self, seen=seen, echo=max(highest_alarm(g(echoes), self.samples) for g in tried))

    def threshold(self, rarity: float, recorded: int) -> float:
        """For one false alarm in `rarity` samples, given `recorded` healthy ones.

        On Gaussian signals in the normal set, log(rarity) is enough. Real signals may need more: the highest
        alarm seen is carried from `looks` to `rarity` along an exponential tail, or along a power law as far
        as the signal has already proved rougher than Gaussian.
        """
        if self.run:
            return self.run
        gaussian = math.log(rarity)
        margin = max(_LEAST_MARGIN, gaussian / math.log(max(self.looks, 8)))
        if self.rough:
            heaviest = max(2 * margin, (rarity / recorded) ** (1 / _TAIL_INDEX))
            margin = min(max(margin, margin**2 * self.seen / gaussian), heaviest)
        return max(gaussian, margin * self.seen, _ECHO_MARGIN * self.echo)

    def cap(self, level: float) -> float:
        return level / (self.samples - 0.5)

    def detector(self, b: float, inputs: int, partner: int | None) -> Detector:
        h, diagonal = np.zeros(inputs), np.zeros(inputs)
        h[list(self.g.linear)] = list(self.g.linear.values())
        diagonal[list(self.g.square)] = [2 * value for value in self.g.square.values()]
        clear = min(b, self.clear_time * abs(self.g.offset))
        H = Quadratic(diagonal=diagonal) if self.g.square else None
        return Detector(self.name, h, H, self.g.offset, b, clear, self.cap(b), clear / 2.5, partner)


def highest_alarm(g: Array, samples: int) -> float:
    """The highest threshold that these increments reach, each capped at its share of that threshold."""
    g = g[np.isfinite(g)]
    W = walk(g, 0.0, _WILDEST)
    g = g[(W[1:] > 0) | (W[:-1] > 0)]  # a cap cannot start an excursion, so the rest is of no account
    b = float(W.max())
    while b > 1:
        b, before = float(walk(np.minimum(g, b / (samples - 0.5)), 0.0, b).max()), b
        if b > 0.98 * before:
            break
    return b
