"""Page's CUSUM recursion, for all the detectors of one stream that share a time scale.

Raising and clearing are one recursion, T = W + min(sign·g − bias, cap) and W ← max(T, 0), which flips the
detector at T ≥ level. Only those four numbers depend on whether it is in alarm.

`Cusums.step` is the plain form. Two more exist only for the speeds in benchmarks/monitor_speed.py: `walk`
for a table of samples, and `FewCusums.step` for a few affine detectors. The tests hold all three against a
transcription of the formula.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import add, equal, fmax, less, maximum, minimum, putmask

from edge_runtime.arrays import Array, Flags, Indices
from edge_runtime.artifact.model import Detector
from edge_runtime.detect.increments import Increments
from edge_runtime.detect.quiet_bound import QuietBound

Crossings = list[tuple[int, float]]  # each detector that reached its level, and its T

# `FewCusums` tries its dot product first and looks at the readings only if the result is odd.
warnings.filterwarnings("ignore", ".* encountered in dot", RuntimeWarning, __name__)


class Rules:
    """Sign, bias, cap and level of each detector, for one choice of which are in alarm and which rest.

    `moved` is what a reset takes off each detector's increment.
    """

    def __init__(
        self, terms: Array, increments: Increments, alarmed: Flags, resting: Flags, moved: Array
    ) -> None:
        raising, clearing = terms
        self.sign, self.bias, self.cap, self.level = np.where(alarmed, clearing, raising)
        self.bias += self.sign * moved
        self.sign[resting], self.bias[resting] = 0.0, 1.0  # so that W stays at zero
        self.increments, self.alarmed, self.ordinary = increments, alarmed, ~alarmed & (moved == 0)
        self.unusual = bool(resting.any() or not self.ordinary.all())  # else every sign is 1 and every bias 0
        self.easy = minimum(self.cap, self.level)  # a T below this was neither capped nor a crossing
        self.zeros, self.all_below = np.zeros(len(alarmed)), b"\1" * len(alarmed)
        # For `FewCusums`: all that one detector needs, with the places of its W and its start.
        rows = zip(
            increments.affine, self.sign, self.bias, self.cap.tolist(), self.level.tolist(), strict=False
        )
        self.few = [
            (k, len(alarmed) + 2 * k, (sign * h).dot, float(sign * offset - bias), cap, level)
            for k, ((h, offset), sign, bias, cap, level) in enumerate(rows)
        ]

    @staticmethod
    def terms(detectors: Sequence[Detector]) -> Array:
        """For raising and for clearing, a row each of signs, biases, caps and levels."""
        raising = [(1.0, 0.0, each.cap or math.inf, each.b) for each in detectors]
        clearing = [(-1.0, each.hysteresis, each.clear_cap or math.inf, each.clear) for each in detectors]
        return np.array([raising, clearing]).transpose(0, 2, 1).copy()


class Cusums:
    """W for each detector, and where its excursion above zero began. A NaN increment changes nothing."""

    __slots__ = ("W", "_began", "_bound", "_flat", "_now", "_values", "rules")

    def __init__(self, rules: Rules, bound: QuietBound | None) -> None:
        self.rules, self._bound, count = rules, bound, len(rules.level)
        self._values = np.zeros(3 * count + 2)
        self._flat: Any = self._values.data  # for single values, which it reads and writes far faster
        self.W = self._values[:count]
        # A sample's number and its time are one complex number, so that one call copies both.
        self._began, self._now = self._values[count:-2].view(complex), self._values[-2:].view(complex)

    def table(self) -> Array:
        """Three rows: W, and the sample and the time at which its excursion began."""
        return np.array([self.W, self._began.real, self._began.imag])

    def restore(self, table: Array) -> None:
        self.W[:], self._began.real, self._began.imag = table

    def step(self, x: Array, sample: int, time: float) -> Crossings | None:
        rules, W = self.rules, self.W
        total = rules.increments.one(x)
        if rules.unusual:
            total *= rules.sign
            total -= rules.bias
        add(total, W, total)
        self._flat[-2], self._flat[-1] = sample, time
        putmask(self._began, equal(W, rules.zeros), self._now)
        if less(total, rules.easy).tobytes() == rules.all_below:  # several times as fast as `all`
            fmax(total, rules.zeros, W)
            return None
        crossings = None
        if 1 in (total >= rules.easy).tobytes():  # else some increments are only missing
            total = minimum(total, W + rules.cap)
            crossings = [(k, total.item(k)) for k in (total >= rules.level).nonzero()[0].tolist()]
        putmask(W, total == total, maximum(total, rules.zeros))
        return crossings

    def scan(self, X: Array, samples: np.ndarray, times: Array, path: Array | None) -> tuple[int, Crossings]:
        """Take rows up to and including the first crossing, and say how many.

        Detectors that `QuietBound` proves quiet skip most of the rows. `path`, if given,
        receives each row's greatest W ÷ level.
        """
        Z, bound = self.rules.increments.centered(X), self._bound
        if not bound:
            return self._walk(np.arange(len(self.W)), Z, samples, times, path)
        awake = self.rules.alarmed | ~bound.asleep(Z, self.W, self.rules.bias)
        if path is not None or len(Z) < bound.FEWEST_ROWS:
            return self._walk(np.flatnonzero(awake), Z, samples, times, path)
        before, head = self._values.copy(), bound.head(len(Z))
        quiet = bound.quiet(Z, self.W, awake & self.rules.ordinary)
        rows, crossings = self._walk(np.flatnonzero(awake & ~quiet), Z[:head], samples, times)
        if not crossings:
            self.W[quiet] = 0.0
            rows, crossings = self._walk(np.flatnonzero(awake), Z[head:], samples[head:], times[head:])
            rows += head
        if rows == len(Z):
            return rows, crossings
        self._values[:] = before  # the quiet ones are right only at the end of what the bound covered
        return self.scan(X[:rows], samples, times, None)

    def _walk(
        self, some: Indices, Z: Array, samples: np.ndarray, times: Array, path: Array | None = None
    ) -> tuple[int, Crossings]:
        rules, level = self.rules, self.rules.level[some]
        if not len(some):
            if path is not None:
                path[:] = 0.0
            return len(Z), []
        g = rules.increments.of(Z, some)
        if rules.unusual:
            g *= rules.sign[some]
            g -= rules.bias[some]
        minimum(g, rules.cap[some], out=g)
        W = walk(g, self.W[some], maximum(level, 0.0) + 1)
        total = W[:-1] + g
        crossed = total >= level
        first = int(crossed.argmax()) // len(level)
        rows = first + 1 if crossed[first].any() else len(g)
        if path is not None:
            path[:rows] = (W[1 : rows + 1] / np.where(level > 0, level, np.inf)).max(axis=1)
        fresh = W[rows - 1 :: -1] == 0.0
        began = fresh.any(axis=0)
        latest = rows - 1 - fresh.argmax(axis=0)[began]
        self.W[some] = fmax(W[rows], total[rows - 1])
        self._began.real[some[began]], self._began.imag[some[began]] = samples[latest], times[latest]
        last = crossed[rows - 1]
        return rows, list(zip(some[last].tolist(), total[rows - 1, last].tolist(), strict=True))


class FewCusums(Cusums):
    """For a few affine detectors, where a Python loop is several times as fast as NumPy."""

    __slots__ = ()

    def step(self, x: Array, sample: int, time: float) -> Crossings | None:
        flat, crossings = self._flat, None
        for k, start, dot, offset, cap, level in self.rules.few:
            try:
                g = float(dot(x)) + offset
            except (RuntimeWarning, FloatingPointError):  # where the caller has made these errors
                g = math.nan
            if not -1e15 < g < 1e15:  # a reading is missing or absurd, perhaps one that g does not need
                g = self.rules.sign.item(k) * self.rules.increments.one(x).item(k) - self.rules.bias.item(k)
                if g != g:
                    continue
            total = flat[k]
            if not total:
                flat[start] = sample
                flat[start + 1] = time
            total += g if g < cap else cap
            flat[k] = total if total > 0.0 else 0.0
            if total >= level:
                crossings = [*(crossings or ()), (k, total)]
        return crossings


def walk(g: Array, start: Array | float, bound: Array | float) -> Array:
    """W before each row of g and after the last. Exact until W first exceeds `bound`.

    W is the running sum of g less its lowest value so far (Lindley's formula), which needs no loop.
    Steps are limited to ±bound, so that one wild increment does not cost the running sum its digits.
    """
    W = np.empty((len(g) + 1, *g.shape[1:]))
    W[0] = start
    minimum(maximum(g, -bound, out=W[1:]), bound, out=W[1:])
    W[np.isnan(W)] = 0.0
    np.cumsum(W, axis=0, out=W)
    floor = np.fmin.accumulate(W, axis=0)
    W -= minimum(floor, 0.0, out=floor)
    return W
