"""The distribution of a detector's increment when the sample is Gaussian.

A quadratic function of a Gaussian vector is a constant, a normal term and a weighted sum of noncentral χ²
terms. Its cumulant generating function K(θ) = log E exp(θg) has a closed form, and its tails do not.

False alarms come from far out in a tail, where a plain Fourier inversion has no digits left. So each tail
is inverted under an exponential tilt θ that moves the mass there. With g* the tilted variable,

    P(g ≥ x) = exp(K(θ) − θx) · E[exp(−θ (g* − x)); g* ≥ x]

The first factor is the Chernoff bound, which is exact arithmetic. The second lies between 0 and 1, and its
Fourier transform in x is the characteristic function of g* over θ + iω, so one FFT tabulates it.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from edge_runtime.arrays import Array

_POINTS = 1 << 14  # in each table of a tail
_ROUGH_POINTS = 1 << 12
_MOST_TILTS = 16  # each reaches 3 standard deviations further, or 4 times as near an end of the range
_LEAST_SPREAD = 1e-9  # stands in for none, where a singular covariance makes the increment constant


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution of mean + Σ [½ weightᵢ (zᵢ² − 1) + slopeᵢ zᵢ], for independent standard normal zᵢ.

    Args:
        mean: The expected value.
        weights: One for each term. A term with the weight zero is normal.
        slopes: One for each term.
        rough: Work out tails and run lengths on coarse grids: far quicker, and good to about 1% in a
            delay. Where one χ² term has all the weight an ARL can be off by 15%, and by more under a cap.

    χ² with two degrees of freedom has the tail exp(−x / 2):

    >>> below, above = Distribution(2, np.array([2.0, 2.0]), np.zeros(2)).tails([100])
    >>> f"{above[0]:.3e} {math.exp(-50):.3e}"
    '1.929e-22 1.929e-22'
    """

    mean: float
    weights: Array
    slopes: Array
    rough: bool = False
    _tables: dict[float, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def normal(cls, mean: float, deviation: float) -> "Distribution":
        """The normal distribution with this mean and standard deviation."""
        return cls(mean, np.zeros(1), np.array([deviation]))

    def shared(self) -> "Distribution":
        """One object for all that are equal up to rounding, so that like changes share their work."""
        flat = self.weights == 0
        weights = np.append(self.weights[~flat], 0)
        slopes = np.append(np.abs(self.slopes[~flat]), np.linalg.norm(self.slopes[flat]))
        parts = (tuple(float(f"{x:.14g}") for x in part) for part in ([self.mean], weights, slopes))
        return _shared(*parts, self.rough)

    @cached_property
    def roughly(self) -> "Distribution":
        """The same distribution with `rough` set, for searches."""
        return self if self.rough else replace(self, rough=True)

    @cached_property
    def mirrored(self) -> "Distribution":
        """The distribution of −g."""
        return Distribution(-self.mean, -self.weights, self.slopes, self.rough)

    @property
    def is_normal(self) -> bool:
        """Whether there is no χ² term."""
        return not self.weights.any()

    def cumulant(self, tilt: float) -> float:
        """K(tilt) = log E exp(tilt · g), or infinity where that diverges."""
        return float(self._cumulants(np.array([tilt]))[0]) if (self.weights * tilt < 1).all() else math.inf

    def deviation(self, tilt: float = 0.0) -> float:
        """The standard deviation, in the measure tilted by exp(tilt · g): the root of K″(tilt)."""
        room = 1 - self.weights * tilt
        variance = (self.weights**2 / (2 * room**2) + self.slopes**2 / room**3).sum()
        return max(math.sqrt(variance), _LEAST_SPREAD)

    @cached_property
    def exponent(self) -> float:
        """Lundberg's exponent: the θ ≠ 0 with E exp(θg) = 1. Run lengths grow as exp(θb).

        Its sign is against the mean's, and it is huge if g has one sign only.
        """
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
        """The tilt at which K becomes infinite."""
        top = self.weights.max()
        return 1 / top if top > 0 else math.inf

    @cached_property
    def _distinct(self) -> tuple[Array, Array, NDArray[np.intp]]:
        """The distinct weights and slopes, and which of them each term has. Like channels give like terms."""
        terms, which = np.unique(self.weights + 1j * self.slopes, return_inverse=True)
        return terms.real, terms.imag, which

    def _cumulants(self, tilts: NDArray) -> NDArray:
        """K(θ) = θ mean + ½ Σ [−log(1 − wθ) − wθ + (aθ)² / (1 − wθ)], for weights w and slopes a.

        Each term is a Gaussian integral, done by completing the square. Near zero a series keeps the digits.
        """
        s, (weights, slopes, which) = tilts[:, None], self._distinct
        pull = weights * s
        curved = np.where(np.abs(pull) < 1e-4, pull**2 * (1 / 2 + pull / 3), -np.log(1 - pull) - pull)
        terms = curved + (slopes * s) ** 2 / (1 - pull)
        return tilts * self.mean + terms.take(which, axis=1).sum(axis=1) / 2

    def _tilted_mean(self, tilt: float) -> float:
        """K′(tilt)."""
        room = 1 - self.weights * tilt
        terms = self.weights**2 / room + self.slopes**2 * (1 + room) / room**2
        return self.mean + tilt * float(terms.sum()) / 2

    @cached_property
    def _tilts(self) -> tuple[Array, Array]:
        """Tilts whose measures cover the upper tail between them, and the cumulant at each."""
        tilts = [min(1 / self.deviation(), self._pole / 2)]
        while len(tilts) < _MOST_TILTS:
            tilts.append(tilts[-1] + min(3 / self.deviation(tilts[-1]), 0.75 * (self._pole - tilts[-1])))
        return np.array(tilts), self._cumulants(np.array(tilts))

    def _upper_tail(self, x: Array) -> Array:
        """Each x is read from the tilt whose Chernoff bound is least there."""
        tilts, cumulants = self._tilts
        chernoff = cumulants - np.outer(x, tilts)
        nearest, tail = chernoff.argmin(axis=1), np.zeros(len(x))
        for number in np.unique(nearest):
            served = nearest == number
            ratio = np.interp(x[served], *self._table(tilts.item(number)), left=0, right=0)
            tail[served] = ratio * np.exp(chernoff[served, number])
        return tail

    def _table(self, tilt: float) -> tuple[Array, Array]:
        """Values of x, and P(g ≥ x) over its Chernoff bound at this tilt."""
        if tilt not in self._tables:
            points = _ROUGH_POINTS if self.rough else _POINTS
            # The table is periodic, so it reaches to where both ends have decayed by exp(−26).
            reach = 10 * self.deviation(tilt) + 26 / min(tilt, self._pole - tilt)
            step, middle = 2 * reach / points, self._tilted_mean(tilt)
            spectrum = self._spectrum(tilt, 2 * np.pi * np.fft.rfftfreq(points, step))
            ratio = np.fft.fftshift(np.fft.irfft(spectrum.conj(), points)) / step
            self._tables[tilt] = middle + step * np.arange(-points // 2, points // 2), ratio.clip(0, 1)
        return self._tables[tilt]

    def _spectrum(self, tilt: float, frequencies: Array) -> NDArray[np.complex128]:
        """The Fourier transform of the table. Tilting keeps the form of g, with other weights and slopes."""
        room = 1 - self.weights * tilt
        tilted = Distribution(0.0, self.weights / room, self.slopes / room**1.5)
        spectrum = np.zeros(len(frequencies), complex)
        size = 128 if self.rough else 512  # frequencies at a time, until the transform has died out
        for start in range(0, len(frequencies), size):
            block = frequencies[start : start + size]
            spectrum[start : start + size] = np.exp(tilted._cumulants(1j * block)) / (tilt + 1j * block)
            if abs(spectrum[start + len(block) - 1] / spectrum[0]) < 1e-16:
                break
        # With few terms the density is singular and the spectrum never dies out: taper it, or it rings.
        return spectrum * np.exp(-36 * (frequencies / frequencies[-1]) ** 8)


@lru_cache(maxsize=32)
def _shared(
    mean: tuple[float], weights: tuple[float, ...], slopes: tuple[float, ...], rough: bool
) -> Distribution:
    return Distribution(mean[0], np.array(weights), np.array(slopes), rough)
