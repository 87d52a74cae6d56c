"""A detector before its threshold is known, and the setting of that threshold from held-out signals."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from designer.progress import stage
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Detector
from edge_runtime.artifact.quadratic import Quadratic
from edge_runtime.detect.cusum import walk

_OVERSHOOT = 5  # on Gaussian signals, alarms are at least this many times e^b apart (Siegmund's formula)
_LEAST_MARGIN = 1.5
_TAIL_INDEX = 3  # rough channels are taken to have tails like Student's t with 3 degrees of freedom
_ECHO_MARGIN = 2.0
_JOLT = 10  # a statistic that Gaussian noise in the normal set does not reach in a recording
_LULL = 32  # calm samples that end an incident where jolts are normal: they come in bursts
_WILDEST = 1e9


@dataclass(frozen=True)
class Increment:
    """g = offset + Σ linear[i]·zᵢ + Σ square[i]·zᵢ², over the filter's signals z."""

    offset: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    square: dict[int, float] = field(default_factory=dict)

    @classmethod
    def shift(cls, i: int, normal: float, changed: float, variance: float) -> Self:
        """The log likelihood ratio of two means. The long-run `variance` allows for correlation."""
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
    samples: float = 2.5  # the threshold over the cap, so that an alarm takes at least this many
    clear_time: float = 16  # samples that clearing takes at most, once all is as it was
    rough: bool = False  # whether its signal shows every jolt, so that its tails may be heavy
    coarse: bool = False  # whether rounding keeps that signal from being Gaussian
    partner: "Chart | None" = None
    patience: float = 1  # thresholds of evidence that clearing takes, if there is time
    pattern: dict[int, float] | None = None  # by signal; see `Detector`
    run: int | None = None  # a fixed threshold, for a chart that counts samples


@dataclass(frozen=True)
class _Record:
    """How a chart fared on the held-out signals."""

    seen: float = 0.0  # the highest threshold at which they would raise it
    echo: float = 0.0  # the same for one wild reading

    @classmethod
    def of(cls, chart: Chart, signals: Array, echoes: Array) -> Self:
        if chart.run:
            return cls()
        # A jolt could as well have gone the other way.
        tried = (chart.g, chart.g.mirrored()) if chart.rough and chart.g.linear else (chart.g,)
        return cls(
            *(max(highest_alarm(g(table), chart.samples) for g in tried) for table in (signals, echoes))
        )


class Thresholds:
    """The rates of false alarms at worst add up, so each of K charts gets K times the target."""

    def __init__(self, charts: list[Chart], signals: Array, echoes: Array, recorded: int) -> None:
        self._recorded, self._inputs = recorded, signals.shape[1]
        self._records: dict[Chart, _Record] = {}
        with stage("Setting thresholds", len(charts)) as advance:
            for chart in charts:
                self._records[chart] = _Record.of(chart, signals, echoes)
                advance(1)

    def of(self, chart: Chart, arl: float) -> tuple[float, float]:
        """The threshold, and the cap on each increment."""
        record, rarity = self._records[chart], max(len(self._records) * arl, math.e)
        seen = record.seen * self._margin(chart, record, rarity)
        # A level keeps the spare factor: that it stays steady is the least certain of the assumptions.
        gaussian = max(math.log(rarity / _OVERSHOOT if chart.rough and not chart.coarse else rarity), 1.0)
        b = chart.run or max(gaussian, seen, _ECHO_MARGIN * record.echo)
        return b, b / chart.samples

    def detectors(self, arl: float) -> tuple[Detector, ...]:
        places: dict[Chart | None, int] = {chart: place for place, chart in enumerate(self._records)}
        return tuple(self._detector(chart, arl, places.get(chart.partner)) for chart in self._records)

    def _margin(self, chart: Chart, record: _Record, rarity: float) -> float:
        """On Gaussian signals in the normal set, b ≈ log(rarity) is enough. Real signals may need more.

        The highest alarm seen is carried from the recording's length to `rarity` along an exponential tail,
        or along a power law as far as the signal has already proved rougher than Gaussian.
        """
        gaussian = math.log(rarity)
        margin = max(_LEAST_MARGIN, gaussian / math.log(max(chart.looks, 8)))
        if not chart.rough:
            return margin
        power = 2 if chart.g.square else 1
        heaviest = max(2 * margin, (rarity / self._recorded) ** (power / _TAIL_INDEX))
        return min(margin * max(margin * record.seen / gaussian, 1) ** power, heaviest)

    def _detector(self, chart: Chart, arl: float, partner: int | None) -> Detector:
        g, (b, cap) = chart.g, self.of(chart, arl)
        calm = abs(g.offset)  # what a calm sample counts towards clearing
        jolts = chart.rough and self._records[chart].seen > _JOLT
        clear = _LULL * calm if jolts else min(chart.patience * b, chart.clear_time * calm or b)
        h, H = self._dense(g.linear), Quadratic(diagonal=2 * self._dense(g.square)) if g.square else None
        pattern = self._dense(chart.pattern) if chart.pattern else None
        return Detector(chart.name, h, H, g.offset, b, clear, cap, clear / 2.5, partner, pattern)

    def _dense(self, by_signal: dict[int, float]) -> Array:
        vector = np.zeros(self._inputs)
        vector[list(by_signal)] = list(by_signal.values())
        return vector


def highest_alarm(g: Array, samples: float) -> float:
    """The highest threshold that these increments reach, each capped at its share of that threshold."""
    g = g[np.isfinite(g)]
    W = walk(g, 0.0, _WILDEST)
    g = g[(W[1:] > 0) | (W[:-1] > 0)]  # a cap cannot start an excursion, so the rest is of no account
    b = float(W.max())
    while b > 1:
        b, before = float(walk(np.minimum(g, b / samples), 0.0, b).max()), b
        if b > 0.98 * before:
            break
    return b
