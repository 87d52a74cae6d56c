"""Live readings that are rounded more coarsely than those of the recording.

A sensor that was recorded as 20.03, 19.97, … and now sends 20.0, 20.0, 20.5, … looks frozen and noisy by
turns. Its readings give it away: they all lie on a coarse grid. A *dead band* of half the grid's step then
takes out of each signal what rounding alone can explain.

At the start every grid is possible, and each reading rules out those that it does not lie on. An ordinary
stream rules them all out within a few samples, and pays nothing from then on. So a sensor that later sticks
at a round number cannot pass for rounded.
"""

import numpy as np
from numpy import absolute, maximum, minimum, rint

from edge_runtime.arrays import ONE, ZERO, Array, Flags, rows_since
from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import Machine
from edge_runtime.signals.stateful import Stateful

STEPS = np.outer(10.0 ** np.arange(-9, 7), [1, 2, 2.5, 5]).ravel()  # the grids that people round to
_TOLERANCE = np.array(1e-4)  # of a step


def off_grid(values: Array, step: Array) -> Flags:
    """Whether each value is no multiple of its step. False for NaN."""
    counts = values / step
    return absolute(counts - rint(counts)) > _TOLERANCE


class Rounding(Stateful):
    """`steps` is each channel's live rounding, or 0 where it is as recorded.

    A grid counts from `coarser` times the recorded step. Repeats of a channel's first reading are put down to
    rounding only if it is within `usual` spreads of rounding the usual reading; else the sensor may be stuck.
    """

    STATE = ("possible", "first", "repeats")

    def __init__(self, machine: Machine, filter: Filter, coarser: float = 1.9, usual: float = 2.0) -> None:
        self._machine, self._filter, self._coarser, self._usual = machine, filter, coarser, usual
        size = len(machine.turn)
        self.possible = np.zeros((size, len(STEPS)), bool)  # for each channel, the grids not yet ruled out
        self.first = np.full(size, np.inf)  # the first reading, while it may be stuck; infinite before it
        self.repeats = np.zeros(size)  # the samples since each reading last changed
        self._repeat = slice(start := 2 * len(filter.origin) + size, start + size)
        self.restart()

    def restore(self, state: dict) -> None:
        super().restore(state)
        self._review()

    def doubtful(self, repeats: int = 1000) -> list[int]:
        """The channels whose rounding has hidden all movement for so long that they may as well be frozen."""
        return np.flatnonzero((self.repeats > repeats) & (self.steps > 0)).tolist()

    def restart(self) -> None:
        """As before the first reading."""
        self.first.fill(np.inf)
        self.reconsider(np.ones(len(self.first), bool))

    def reconsider(self, channels: Flags) -> None:
        """Make every grid possible again for these channels."""
        finest, coarsest = self._coarser * self._machine.step[channels], self._machine.coarsest[channels]
        self.repeats[channels] = 0
        self.possible[channels] = (finest[:, None] < STEPS) & (coarsest[:, None] >= STEPS)
        self._review()

    def step(self, x: Array, signals: Array, spread: Array | None) -> None:
        """Take the dead bands out of the `signals` of the sample `x`. Call it only while `active`."""
        if 1 in self._tells(x).tobytes():
            self._learn(x)
        self.repeats += ONE
        np.putmask(self.repeats, signals[self._repeat] == ZERO, ZERO)
        self._shrink(signals, spread)

    def run(self, X: Array, signals: Array, spreads: Array | None) -> None:
        """As `step` on each row."""
        self.repeats = rows_since(signals[:, self._repeat] == 0, self.repeats)
        start = 0
        while self.active and start < len(X):
            telling = np.append(self._tells(X[start:]).any(axis=1), True)
            rows = slice(start, start := start + int(telling.argmax()))
            self._shrink(signals[rows], None if spreads is None else spreads[rows])
            if start < len(X):
                self._learn(X[start])

    def _tells(self, x: Array) -> Flags:
        """The readings that rule out the present grid, or show that the sensor is not stuck."""
        return off_grid(x, self._divisors) | (absolute(x - self.first) > ZERO)

    def _learn(self, x: Array) -> None:
        self.possible &= ~off_grid(x[:, None], STEPS)
        origin, unit = self._filter.origin[: len(x)], self._filter.unit[: len(x)]
        unusual = absolute(x - origin) > (self.possible * STEPS).max(axis=1) / 2 + self._usual * unit
        stuck = unusual & (np.isinf(self.first) | (x == self.first))
        self.first = np.where(x != x, self.first, np.where(stuck, x, np.nan))
        self._review()

    def _review(self) -> None:
        """Each reading may be off by half a step, and a signal by the sum of that over its weights."""
        filter, self.steps = self._filter, (self.possible * STEPS).max(axis=1)
        self.active, self._divisors = bool(self.steps.any()), np.where(self.steps, self.steps, np.nan)
        self.first[self.steps == 0] = np.nan
        level = np.tile(self.steps / 2, 2) @ absolute(self._machine.mixing) / filter.unit
        error = level * (1 + absolute(filter.taps).sum(axis=0))
        repeat = (self.steps > 0) & np.isnan(self.first)
        timings = np.zeros(len(TIMINGS) * len(self._machine.switches))
        self._bands = np.concatenate([level, error, 0 * self.steps, repeat, timings, level])

    def _shrink(self, signals: Array, spread: Array | None) -> None:
        """A series is divided by its relative `spread`, and so is its rounding."""
        bands = self._bands
        if spread is not None:
            ones = np.ones((*spread.shape[:-1], len(bands) - 3 * spread.shape[-1]))
            bands = bands / np.concatenate((spread, spread, ones, spread), -1)
        signals -= minimum(maximum(signals, -bands), bands)
