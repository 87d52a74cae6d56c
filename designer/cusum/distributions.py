"""The distribution of a detector's increment when the sample is Gaussian.

Tail probabilities keep their relative accuracy however small they are, because each is read from an
inversion of the characteristic function in a measure that is tilted to put its mass there.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from edge_runtime.arrays import Array

_POINTS = 1 << 14  # in each table of a tail
_MOST_TILTS = 16  # each reaches 3 standard deviations further, or 4 times as near an end of the range
_LEAST_SPREAD = 1e-9  # stands in for none, where a singular covariance makes the increment constant


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution of mean + Σ [½ weightᵢ (zᵢ² − 1) + slopeᵢ zᵢ], for independent standard normal zᵢ."""

    mean: float
    weights: Array
    slopes: Array
    _tables: dict[float, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def normal(cls, mean: float, deviation: float) -> "Distribution":
        return cls(mean, np.zeros(1), np.array([deviation]))

    def shared(self) -> "Distribution":
        """One object for all that are equal up to rounding, so that like changes share their work."""
        flat = self.weights == 0
        weights = np.append(self.weights[~flat], 0)
        slopes = np.append(np.abs(self.slopes[~flat]), np.linalg.norm(self.slopes[flat]))
        return _shared(*(tuple(float(f"{x:.14g}") for x in part) for part in ([self.mean], weights, slopes)))

    @cached_property
    def mirrored(self) -> "Distribution":
        """The distribution of −g."""
        return Distribution(-self.mean, -self.weights, self.slopes)

    @property
    def is_normal(self) -> bool:
        return not self.weights.any()

    def cumulant(self, tilt: float) -> float:
        """log E exp(tilt · g)."""
        return float(self._cumulants(np.array([tilt]))[0]) if (self.weights * tilt < 1).all() else math.inf

    def deviation(self, tilt: float = 0.0) -> float:
        """The standard deviation, in the measure tilted by exp(tilt · g)."""
        room = 1 - self.weights * tilt
        variance = (self.weights**2 / (2 * room**2) + self.slopes**2 / room**3).sum()
        return max(math.sqrt(variance), _LEAST_SPREAD)

    @cached_property
    def exponent(self) -> float:
        """The θ ≠ 0 with E exp(θg) = 1. Its sign is against the mean's; it is huge if g has one sign only."""
        if self.mean >= 0:
            return -self.mirrored.exponent if self.mean else 0.0
        high = min(self._pole * (1 - 1e-12), 1e12)
        low = min(-self.mean / self.deviation() ** 2, high) * 1e-6
        if self.cumulant(high) <= 0 or self.cumulant(low) >= 0:
            return high if self.cumulant(high) <= 0 else 2e6 * low
        return math.exp(brentq(lambda u: self.cumulant(math.exp(u)) / math.exp(u), *np.log([low, high])))

    def tails(self, x: ArrayLike) -> tuple[Array, Array]:
        """P(g < x) and P(g ≥ x)."""
        x = np.asarray(x, float)
        if self.is_normal:
            z = (x - self.mean) / self.deviation()
            return ndtr(z), ndtr(-z)
        upper, outer = x >= self.mean, np.empty(x.shape)
        outer[upper] = self._upper_tail(x[upper])
        outer[~upper] = self.mirrored._upper_tail(-x[~upper])
        return np.where(upper, 1 - outer, outer), np.where(upper, outer, 1 - outer)

    @cached_property
    def _pole(self) -> float:
        top = self.weights.max()
        return 1 / top if top > 0 else math.inf

    def _cumulants(self, tilts: NDArray) -> NDArray:
        """Apart from the mean's term, it is summed in a form that keeps its digits near zero."""
        s = tilts[:, None]
        pull = self.weights * s
        curved = np.where(np.abs(pull) < 1e-4, pull**2 * (1 / 2 + pull / 3), -np.log(1 - pull) - pull)
        return tilts * self.mean + (curved + (self.slopes * s) ** 2 / (1 - pull)).sum(axis=1) / 2

    def _tilted_mean(self, tilt: float) -> float:
        room = 1 - self.weights * tilt
        terms = self.weights**2 / room + self.slopes**2 * (1 + room) / room**2
        return self.mean + tilt * float(terms.sum()) / 2

    @cached_property
    def _ladder(self) -> tuple[Array, Array]:
        """Tilts whose measures cover the upper tail between them, and the cumulant at each."""
        tilts = [min(1 / self.deviation(), self._pole / 2)]
        while len(tilts) < _MOST_TILTS:
            tilts.append(tilts[-1] + min(3 / self.deviation(tilts[-1]), 0.75 * (self._pole - tilts[-1])))
        return np.array(tilts), self._cumulants(np.array(tilts))

    def _upper_tail(self, x: Array) -> Array:
        tilts, cumulants = self._ladder
        chernoff = cumulants - np.outer(x, tilts)
        nearest, tail = chernoff.argmin(axis=1), np.zeros(len(x))
        for rung in np.unique(nearest):
            served = nearest == rung
            ratio = np.interp(x[served], *self._table(tilts.item(rung)), left=0, right=0)
            tail[served] = ratio * np.exp(chernoff[served, rung])
        return tail

    def _table(self, tilt: float) -> tuple[Array, Array]:
        """Values of x, and P(g ≥ x) over its Chernoff bound at this tilt."""
        if tilt not in self._tables:
            reach = 10 * self.deviation(tilt) + 26 / min(tilt, self._pole - tilt)
            step, middle = 2 * reach / _POINTS, self._tilted_mean(tilt)
            spectrum = self._spectrum(tilt, 2 * np.pi * np.fft.rfftfreq(_POINTS, step))
            ratio = np.fft.fftshift(np.fft.irfft(spectrum.conj(), _POINTS)) / step
            self._tables[tilt] = middle + step * np.arange(-_POINTS // 2, _POINTS // 2), ratio.clip(0, 1)
        return self._tables[tilt]

    def _spectrum(self, tilt: float, frequencies: Array) -> NDArray[np.complex128]:
        room = 1 - self.weights * tilt
        tilted = Distribution(0.0, self.weights / room, self.slopes / room**1.5)
        spectrum = np.zeros(len(frequencies), complex)
        for start in range(0, len(frequencies), 512):
            block = frequencies[start : start + 512]
            spectrum[start : start + 512] = np.exp(tilted._cumulants(1j * block)) / (tilt + 1j * block)
            if abs(spectrum[start + len(block) - 1] / spectrum[0]) < 1e-16:
                break
        # With few terms the density is singular and the spectrum never dies out: taper it, or it rings.
        return spectrum * np.exp(-36 * (frequencies / frequencies[-1]) ** 8)


@lru_cache(maxsize=16)
def _shared(mean: tuple[float], weights: tuple[float, ...], slopes: tuple[float, ...]) -> Distribution:
    return Distribution(mean[0], np.array(weights), np.array(slopes))
