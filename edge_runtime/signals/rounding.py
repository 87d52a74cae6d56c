"""Live readings that are rounded more coarsely than those of the recording.

A sensor that was recorded as 20.03, 19.97, … and now sends 20.0, 20.0, 20.5, … looks frozen and noisy by
turns. Its readings give it away: they all lie on a coarse grid. A *dead band* of half the grid's step then
takes out of each signal what rounding alone can explain. The grid is looked for only when a detector is about
to raise, so that ordinary streams pay nothing, and is dropped as soon as a reading lies off it.
"""

from typing import Any

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import Machine

EVERY = 16  # samples between those that are kept as witnesses
WITNESSES = 6

STEPS = np.outer(10.0 ** np.arange(-9, 7), [1, 2, 2.5, 5]).ravel()  # the grids that people round to
_COARSER = 1.9  # times the recorded step, from which a grid is another one
_DOUBTFUL = 1000  # equal readings in a row, after which a rounded channel may as well be frozen


class Rounding:
    """`steps` is each channel's live rounding, or 0 where it is as recorded."""

    __slots__ = ("_bands", "_filter", "_machine", "_repeats", "active", "steps", "witnesses")

    def __init__(self, machine: Machine, filter: Filter) -> None:
        self._machine, self._filter = machine, filter
        self.witnesses: list[Array] = []  # earlier readings, in the filter's unit
        self._repeats = np.zeros(len(machine.turn))
        self.adopt(np.zeros(len(machine.turn)))

    def state(self) -> list[Any]:
        return [list(self.witnesses), self.steps, self._repeats]

    def restore(self, state: list[Any]) -> None:
        self.witnesses, self._repeats = list(state[0]), state[2]
        self.adopt(state[1])

    @property
    def doubtful(self) -> list[int]:
        """The channels whose rounding has hidden all movement for a long time."""
        return np.flatnonzero(self._repeats > _DOUBTFUL).tolist()

    @property
    def well_witnessed(self) -> bool:
        """Whether a grid that fits them is no chance."""
        return 2 * len(self.witnesses) >= WITNESSES

    def adopt(self, steps: Array) -> None:
        self.steps, self.active = steps, bool(steps.any())
        self._bands = self._dead_bands(steps) if self.active else None
        if not self.active:
            self._repeats = np.zeros(len(steps))

    def witness(self, readings: Array) -> None:
        self.witnesses = [*self.witnesses[1 - WITNESSES :], readings]

    def grid(self, latest: Array) -> Array:
        """For each channel, the coarsest allowed step that fits the latest readings and the witnesses."""
        counts = self._values(np.array([latest, *self.witnesses]))[..., None] / STEPS
        fits = ~(np.abs(counts - counts.round()) > 1e-4).any(axis=0) & (latest == latest)[:, None]
        machine = self._machine
        fits &= (_COARSER * machine.step[:, None] < STEPS) & (machine.coarsest[:, None] >= STEPS)
        return (fits * STEPS).max(axis=1)

    def step(self, signals: Array, latest: Array, spread: Array | float) -> Array:
        """The signals of one sample, less the dead bands. Call it only while `active`."""
        counts = self._values(latest) / np.where(self.steps > 0, self.steps, np.inf)
        if (off := np.abs(counts - counts.round()) > 1e-4).any():
            self.witness(latest)
            self.adopt(np.where(off, self.grid(latest), self.steps))
        first = 2 * len(self._filter.origin) + len(latest)
        repeat = signals[first : first + len(latest)]
        self._repeats = np.where((repeat == 0) | (self.steps == 0), 0, self._repeats + (repeat == 1))
        return signals if self._bands is None else self._shrunk(signals, self._bands, spread)

    def preview(self, signals: Array, steps: Array, spread: Array | float) -> Array:
        """What the signals would be if these steps were adopted."""
        return self._shrunk(signals, self._dead_bands(steps), spread)

    def _values(self, readings: Array) -> Array:
        size = readings.shape[-1]
        return self._filter.origin[:size] + self._filter.unit[:size] * readings

    def _dead_bands(self, steps: Array) -> Array:
        """Each reading may be off by half a step, and a signal by the sum of that over its weights."""
        filter, half = self._filter, steps / 2
        level = np.tile(half, 2) @ np.abs(self._machine.mixing) / filter.unit
        error = level * (1 + np.abs(filter.taps).sum(axis=0))
        bands = np.concatenate([level, error, np.zeros(len(steps)), steps > 0])
        return np.pad(bands, (0, len(self._machine.clip) - len(bands)))

    def _shrunk(self, signals: Array, bands: Array, spread: Array | float) -> Array:
        """Levels and errors are divided by their series' relative `spread`, and so is their rounding."""
        bands, series = bands.copy(), len(self._filter.origin)
        bands[: 2 * series].reshape(2, series)[:] /= np.nan_to_num(spread, nan=1.0)
        return signals - signals.clip(-bands, bands)
