"""Samples become series: each channel less the effect of its causes, and the relations between channels.

Errors are larger under some conditions than others, as on the steep part of a turbine's power curve. So each
series is divided by the spread that is expected now, relative to its usual one. A healthy machine then
gives the same kind of series whatever it is doing, and the later stages need not know of its load.
"""

from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags, product, product_with_gaps, tame
from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.artifact.machine import Machine
from edge_runtime.signals.causes import Causes, terms
from edge_runtime.signals.cycles import Timer

SPREADS = 0.4, 10.0  # the least and the greatest relative spread; the first keeps exact stretches tolerant

_LOG_SPREADS = np.log(SPREADS)


class Residuals:
    """After `run`, the public attributes describe each of its rows."""

    __slots__ = (
        "_before",
        "_causes",
        "_constant",
        "_machine",
        "_origin",
        "spread",
        "timers",
        "timings",
        "unknown",
    )

    def __init__(self, machine: Machine, origin: Array) -> None:
        self._machine, self._origin = machine, origin
        self._constant = origin + machine.offsets
        self._causes = Causes(machine.regression) if machine.regression else None
        self._before = np.full((1, len(machine.turn)), np.nan)  # the last sample's residuals
        self.timers = [Timer(switch) for switch in machine.switches]
        self.timings = np.zeros((1, 0))
        self.spread = np.ones((1, len(origin)))  # of each series, relative to its usual one
        self.unknown: Flags = np.zeros((1, 1), bool)  # the regression's variables that are missing

    def state(self) -> list[Any]:
        latest = [table[-1:].copy() for table in (self._before, self.spread, self.unknown)]
        return [*latest, [timer.state() for timer in self.timers], self._causes and self._causes.state()]

    def restore(self, state: list[Any]) -> None:
        self._before, self.spread, self.unknown, timers, causes = state
        for timer, saved in zip(self.timers, timers, strict=True):
            timer.restore(saved)
        if self._causes:
            self._causes.restore(causes)

    @property
    def strange(self) -> Flags:
        """The regression's variables that are unfamiliar."""
        return self._causes.strange if self._causes else self.unknown

    @property
    def warming(self) -> Flags:
        """Its moving averages that have seen too little, at the last row."""
        averages = len(self._machine.regression.rates) if self._machine.regression else 0
        return self.unknown[-1] & (np.arange(self.unknown.shape[1])[::-1] < averages)

    def skip(self, samples: float) -> None:
        """Note that so many samples went by unseen."""
        self._before = np.full(self._before.shape, np.nan)
        for timer in self.timers:
            timer.skip(samples)
        if self._causes:
            self._causes.skip(samples)

    def step(self, x: Array) -> Array:
        """The series of one sample.

        With relations alone it takes a few NumPy calls, and `run` some twenty.
        """
        if self._causes or self.timers:
            return self.run(x[None])[0]
        window = np.concatenate(((tame(x) - self._origin[: len(x)])[None], self._before), axis=1)
        self._before = window[:, : len(x)]
        series = product_with_gaps(window[0], self._machine.mixing)
        series += self._constant
        return series

    def run(self, X: Array) -> Array:
        """The series, for a sample per row."""
        machine, size = self._machine, X.shape[1]
        X = tame(X)
        R, states = X - self._origin[:size], self._time(X)
        if self._causes and machine.regression:
            V = self._causes.run(X, states)
            self.unknown = np.isnan(V)
            fitted = product(
                terms(machine.regression, np.where(self.unknown, 0.0, V)), machine.regression.weights
            )
            if self.unknown.any():
                fitted[product(self.unknown, machine.needs) > 0] = np.nan
                self.timings[self.unknown[:, 1 : 1 + len(machine.regression.causes)].any(axis=1)] = np.nan
            R -= fitted[:, :size]
            self.spread = np.exp(fitted[:, size:].clip(*_LOG_SPREADS))
        series = R
        if machine.relations:
            window = np.concatenate((R, np.concatenate((self._before, R[:-1]))), axis=1)
            series = product_with_gaps(window, machine.mixing) + machine.offsets
            self._before = R[-1:].copy()
        return series / self.spread + self._origin

    def _time(self, X: Array) -> Array:
        """Sets `timings`, and returns the state of each switch."""
        table = np.empty((len(X), len(self.timers), 1 + len(TIMINGS)))
        for k, (timer, switch) in enumerate(zip(self.timers, self._machine.switches, strict=True)):
            table[:, k] = (
                timer.step(X.item(switch.channel)) if len(X) == 1 else timer.run(X[:, switch.channel])
            )
        self.timings = table[:, :, 1:].reshape(len(X), -1)
        return table[:, :, 0]
