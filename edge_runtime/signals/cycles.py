"""Run times and rest times of a machine that switches on and off.

A weak compressor draws its usual power, but for longer, so the length of each phase is a signal of its own.
It has news once a cycle, and is a logarithm, as times vary by factors. A phase that never ends would never
report, so the time that it has lasted so far is a signal too. All are relative to the usual length.
"""

import math
from typing import Any

import numpy as np

from edge_runtime.arrays import Array, fill_forward
from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.artifact.machine import Switch

_UNKNOWN, _OFF, _ON = -1, 0, 1
_NO_NEWS = (math.nan,) * len(TIMINGS)


class Timer:
    """One switch of one stream. `step` and `run` give its state (0, 1 or NaN) and then its `TIMINGS`."""

    __slots__ = ("_elapsed", "_missed", "_phase", "_whole", "lengths", "switch")

    def __init__(self, switch: Switch) -> None:
        self.switch = switch
        self._phase, self._elapsed, self._missed = _UNKNOWN, 0.0, 0.0
        self._whole = False  # whether the start of this phase was seen, so that its length will be known
        self.lengths = [math.nan, math.nan]  # of the last whole rest and run, in samples

    def state(self) -> list[Any]:
        return [self._phase, self._elapsed, self._missed, self._whole, *self.lengths]

    def restore(self, state: list[Any]) -> None:
        self._phase, self._elapsed, self._missed, self._whole, *self.lengths = state

    def so_far(self, on: bool) -> float:
        """How many samples the run (or the rest) has lasted; if it is over, how long it was."""
        return self._elapsed if self._phase == on else self.lengths[on]

    def overdue(self, on: bool) -> int:
        """By how many samples it has outlasted the usual one, which is where its change began."""
        return int(max(self.so_far(on) - (self.switch.run if on else self.switch.rest), 0))

    def skip(self, samples: float) -> None:
        """Note that so many samples went by without a reading."""
        self._missed += samples
        self._elapsed += samples
        if self._missed > self.switch.usual_gap:
            self._phase = _UNKNOWN

    def step(self, reading: float) -> tuple[float, ...]:
        switch, was = self.switch, self._phase
        if reading != reading:
            self.skip(1)
            return (math.nan if self._phase == _UNKNOWN else was, *_NO_NEWS)
        self._missed, ended = 0.0, [math.nan, math.nan]
        self._phase = phase = _ON if reading > switch.high else _OFF if reading < switch.low else was
        if (
            phase == _UNKNOWN
        ):  # between the two levels: take the nearer, or a reading that sticks there blinds all
            self._phase = phase = int(2 * reading > switch.low + switch.high)
        if phase != was:
            if self._whole and was != _UNKNOWN:
                self.lengths[was] = self._elapsed
                ended[was] = math.log(self._elapsed / (switch.run if was else switch.rest))
            self._elapsed, self._whole = 0.0, was != _UNKNOWN
        self._elapsed += 1
        running, resting = self._elapsed * phase / switch.run, self._elapsed * (1 - phase) / switch.rest
        return phase, ended[_ON], ended[_OFF], running, resting

    def run(self, readings: Array) -> Array:
        """As `step` on each reading."""
        switch, rows, absent = self.switch, np.arange(len(readings)), np.isnan(readings)
        missed = rows - np.maximum.accumulate(np.where(absent, -1 - self._missed, rows))
        lost = missed > switch.usual_gap
        news = np.select([lost, readings > switch.high, readings < switch.low], [_UNKNOWN, _ON, _OFF], np.nan)
        phases = fill_forward(np.append(self._phase, news)[:, None])[:, 0]
        if len(between := np.flatnonzero((phases[1:] == _UNKNOWN) & ~absent)):
            first = between[np.unique(np.cumsum(lost)[between], return_index=True)[1]]
            news[first] = 2 * readings[first] > switch.low + switch.high
            phases = fill_forward(np.append(self._phase, news)[:, None])[:, 0]
        was, phase = phases[:-1], phases[1:]
        elapsed = 1 + rows - np.maximum.accumulate(np.where(phase != was, rows, -self._elapsed))
        changes = np.flatnonzero(phase != was)
        whole = np.append(self._whole, was[changes] != _UNKNOWN)
        ends = changes[whole[:-1] & whole[1:] & (phase[changes] != _UNKNOWN)]
        lengths = np.append(self._elapsed, elapsed)[ends]
        table = np.full((len(rows), 1 + len(TIMINGS)), np.nan)
        table[:, 0] = np.where(phase == _UNKNOWN, np.nan, phase)
        for column, on, usual in ((1, _ON, switch.run), (2, _OFF, switch.rest)):
            if (these := was[ends] == on).any():
                table[ends[these], column] = np.log(lengths[these] / usual)
                self.lengths[on] = float(lengths[these][-1])
            table[:, column + 2] = np.where(
                absent | (phase == _UNKNOWN), np.nan, elapsed * (phase == on) / usual
            )
        self._phase, self._whole = int(phase[-1]), bool(whole[-1])
        self._elapsed, self._missed = float(elapsed[-1]), float(missed[-1])
        return table
