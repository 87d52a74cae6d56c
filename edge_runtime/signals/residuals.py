"""Samples become series: each channel less the effect of its causes, and the relations between channels.

Errors are larger under some conditions than others, as on the steep part of a turbine's power curve, and
wherever the causes are in doubt. So each series is divided by the spread that is expected now, relative to
its usual one. A healthy machine then gives the same kind of series whatever it is doing, and the later stages
need not know of its load.
"""

from typing import Any

import numpy as np
from numpy import maximum, minimum

from edge_runtime.arrays import Array, product, product_with_gaps
from edge_runtime.artifact.machine import SPREADS, Machine
from edge_runtime.signals.causes import Causes, terms
from edge_runtime.signals.stateful import Stateful

_LEAST, _GREATEST = map(np.array, np.log(SPREADS))


class Residuals(Stateful):
    """`spread` and `doubts` describe the last sample; after `run`, `spreads` and `unfamiliar` each row."""

    STATE = ("before", "spread", "doubts", "causes")

    def __init__(self, machine: Machine) -> None:
        self._machine, model = machine, machine.regression
        self.causes = Causes(model) if model else None
        self.before = np.full(len(machine.turn), np.nan)  # the last sample's residuals
        self.spread = np.ones(len(machine.subjects))  # of each series, relative to its usual one
        self.doubts = np.zeros(1 + len(model.rates) if model else 1)  # as in `Causes`
        self.spreads, self.unfamiliar = self.spread[None], np.zeros(1, bool)

    def widening(self) -> Array:
        """The factor by which the doubts have raised each spread."""
        model = self._machine.regression
        added = product(self.doubts, model.widening) if model and model.widening is not None else 0.0
        return np.fmax(self.spread / maximum(self.spread - added, SPREADS[0]), 1.0)

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self.before = np.full(len(self.before), np.nan)
        if self.causes:
            self.causes.skip(samples)

    def step(self, x: Array, moved: Array, states: list[float]) -> Array:
        """The series of one sample, in the user's units. `moved` is each reading less its usual value."""
        if self.causes:
            V, self.doubts = self.causes.step(x, states)
            moved, self.spread = self._explained(moved, V, self.doubts)
        if self._machine.relations:
            window, self.before = np.concatenate((moved, self.before)), moved
            moved = self._related(window)
        return moved / self.spread if self.causes else moved

    def run(self, X: Array, moved: Array, states: Any) -> Array:
        """As `step` on each row."""
        if self.causes:
            V, doubts = self.causes.run(X, states)
            moved, self.spreads = self._explained(moved, V, doubts)
            self.spread, self.doubts = self.spreads[-1].copy(), doubts[-1].copy()
            self.unfamiliar = doubts[:, 0] > 0
        if self._machine.relations:
            window, self.before = np.hstack((moved, np.vstack((self.before, moved[:-1])))), moved[-1].copy()
            moved = self._related(window)
        return moved / self.spreads if self.causes else moved

    def _explained(self, moved: Array, V: Array, doubts: Array) -> tuple[Array, Array]:
        """The residuals, and each series' relative spread."""
        model, size = self._machine.regression, moved.shape[-1]
        assert model
        fitted = product_with_gaps(terms(model, V), model.weights)
        spread = np.exp(minimum(maximum(fitted[..., size:], _LEAST), _GREATEST))
        if model.widening is not None:
            spread += product(doubts, model.widening)
        return moved - fitted[..., :size], spread

    def _related(self, window: Array) -> Array:
        return product_with_gaps(window, self._machine.mixing) + self._machine.offsets
