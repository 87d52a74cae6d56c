"""The statistics of one stream.

Raising and clearing are one recursion, T = W + min(sign·g, cap) and W ← max(T, 0), which flips the
detector at T ≥ level. Only the sign, the cap and the level depend on whether it is in alarm.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.artifact import Detector
from edge_runtime.quadratic import Array

Crossings = list[tuple[int, float]]  # each detector that reached its level, and its T


class Rules:
    """Sign, cap and level of each detector, for one choice of which are in alarm."""

    def __init__(self, detectors: Sequence[Detector], alarmed: NDArray[np.bool_]) -> None:
        self.alarmed = alarmed
        self.any_alarmed = bool(alarmed.any())
        self.rows = [
            (k, -1.0, d.clear_cap or math.inf, d.clear) if alarmed[k] else (k, 1.0, d.cap or math.inf, d.b)
            for k, d in enumerate(detectors)
        ]
        _, self.sign, self.cap, self.level = np.array(self.rows).T.copy()


class Cusums:
    """W for each detector, and the sample and time at which its excursion above zero began.

    `step_few`, `step` and `scan` do the same, each fastest at its own size. A NaN increment changes nothing.
    """

    __slots__ = ("_count", "_flat", "rules", "table")

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._count = len(rules.rows)
        self.table = np.zeros((3, self._count))
        self._flat = self.table.reshape(-1).data

    def step_few(self, increments: list[float], sample: int, time: float) -> Crossings:
        flat, crossings = self._flat, []
        for k, sign, cap, level in self.rules.rows:
            g = sign * increments[k]
            if g == g:
                before = flat[k]
                total = before + (g if g < cap else cap)
                if not before:
                    flat[k + self._count] = sample
                    flat[k + 2 * self._count] = time
                flat[k] = total if total > 0.0 else 0.0
                if total >= level:
                    crossings.append((k, total))
        return crossings

    def step(self, increments: Array, sample: int, time: float) -> Crossings:
        rules, table = self.rules, self.table
        W = table[0]
        total = np.minimum(increments * rules.sign if rules.any_alarmed else increments, rules.cap)
        total += W
        fresh = W == 0.0
        table[1][fresh] = sample
        table[2][fresh] = time
        np.copyto(W, np.maximum(total, 0.0), where=total == total)
        return [(k, total.item(k)) for k in (total >= rules.level).nonzero()[0].tolist()]

    def scan(self, increments: Array, sample: int, times: Array, path: Array | None) -> tuple[int, Crossings]:
        """Take rows up to and including the first crossing; `sample` numbers the first. Says how many.

        `path`, if given, receives each row's greatest W ÷ level.
        """
        rules, table = self.rules, self.table
        g = np.minimum(increments * rules.sign if rules.any_alarmed else increments, rules.cap)
        W = walk(g, table[0], np.maximum(rules.level, 0.0) + 1)
        total = W[:-1] + g
        crossed = total >= rules.level
        first = int(crossed.argmax()) // self._count
        rows = first + 1 if crossed[first].any() else len(g)
        if path is not None:
            path[:rows] = (W[1 : rows + 1] / np.where(rules.level > 0, rules.level, np.inf)).max(axis=1)
        fresh = W[rows - 1 :: -1] == 0.0
        began, latest = fresh.any(axis=0), rows - 1 - fresh.argmax(axis=0)
        table[0] = W[rows]
        table[1, began], table[2, began] = sample + latest[began], times[latest[began]]
        return rows, [(k, total.item(rows - 1, k)) for k in np.flatnonzero(crossed[rows - 1]).tolist()]


def walk(g: Array, start: Array | float, bound: Array | float) -> Array:
    """W before each row of g and after the last. Exact until W first exceeds `bound`.

    Steps are limited to ±bound, so that one wild increment does not cost the running sum its digits.
    """
    W = np.empty((len(g) + 1, *g.shape[1:]))
    W[0] = start
    np.clip(g, -bound, bound, out=W[1:])
    W[np.isnan(W)] = 0.0
    np.cumsum(W, axis=0, out=W)
    floor = np.minimum.accumulate(W, axis=0)
    W -= np.minimum(floor, 0.0, out=floor)
    return W
