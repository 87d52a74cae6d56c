"""The stages of a fitted artifact, which turn the samples that count into signals.

sample ─ cycle times ─ offsets, residuals ─ filter ─ dead band → signals
"""

import math

import numpy as np
from numpy import divide, subtract, vdot

from edge_runtime.arrays import Array, Flags, sum_of_squares, tame
from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.artifact.filter import FARTHEST
from edge_runtime.artifact.model import Artifact
from edge_runtime.signals.cycles import Timer
from edge_runtime.signals.filtering import Filtering
from edge_runtime.signals.offsets import Offsets
from edge_runtime.signals.residuals import Residuals
from edge_runtime.signals.rounding import Rounding
from edge_runtime.signals.stateful import Stateful


class Series(Stateful):
    """Each stage is there only if the artifact needs it."""

    STATE = ("filtering", "timers", "residuals", "rounding", "offsets")

    def __init__(self, artifact: Artifact) -> None:
        filter, machine, size = artifact.filter, artifact.machine, len(artifact.channels)
        assert filter
        self._filter, self._origin, self._unit = filter, filter.origin[:size], filter.unit[:size]
        self._ordinary = filter.ordinary
        self.timers = tuple(map(Timer, machine.switches if machine else ()))
        self.residuals = Residuals(machine) if machine and (machine.regression or machine.relations) else None
        self.filtering = Filtering(filter, size, len(TIMINGS) * len(self.timers))
        self._inputs = self.filtering.signals[: len(artifact.center)]  # the older formats have no deviations
        self.rounding = Rounding(machine, filter) if machine else None
        self.offsets, self._in_alarm = Offsets(artifact), np.zeros(size, bool)
        model = machine.regression if machine else None
        self._modelled, self._gated = model is not None, model if model and model.widening is None else None

    @property
    def spread(self) -> Array | float:
        """Each series' spread at the latest sample, relative to its usual one."""
        return self.residuals.spread if self.residuals else 1.0

    @property
    def widening(self) -> Array:
        """The factor by which doubt about the causes has raised each series' `spread`."""
        return self.residuals.widening() if self.residuals else np.ones(len(self._filter.unit))

    @property
    def unfamiliar(self) -> bool:
        """Whether the conditions at the latest sample are unlike any in the recording."""
        return bool(self.residuals and self.residuals.doubts[0] > 0)

    def timer(self, channel: int) -> Timer:
        """That of a channel that switches."""
        return next(timer for timer in self.timers if timer.switch.channel == channel)

    def hold(self, series: Flags, channels: Flags) -> None:
        """These are in alarm, so nothing is learnt from them."""
        self._in_alarm = channels
        self.filtering.baseline.hold(series)
        for timer in self.timers:
            timer.in_alarm = bool(channels[timer.switch.channel])

    def reset(self) -> None:
        """Forget the past, and learn each channel's offset from the samples to come."""
        self.offsets.begin()
        self.filtering.baseline.restart(np.ones(len(self._filter.unit), bool))
        self.filtering.predictor.skip(math.inf)
        for timer in self.timers:
            timer.forget()
        if self.rounding:
            self.rounding.restart()

    def learn_offsets(self, time: float | None) -> None:
        """From the latest sample, while they are being learnt."""
        if self.offsets.learning:
            size = len(self._unit)
            deviations = (self.filtering.previous * self._filter.unit * self.spread)[:size]
            doubtful = self.widening[:size] > 1
            if self.offsets.learn(deviations, self._in_alarm, doubtful, time):  # its jump is no error
                self.filtering.predictor.skip(math.inf)
                self.filtering.baseline.restart(np.ones(len(self._filter.unit), bool))

    def skip(self, samples: float, paused: int) -> None:
        """Note that so many samples went by unseen, of which `paused` were outside the condition."""
        for timer in self.timers:
            timer.pause(paused)
        self.filtering.skip(samples)
        if self.residuals:
            self.residuals.skip(samples)

    def step(self, x: Array, missed: float, waited: float) -> Array:
        """`waited` is the periods since the last sample that counted. The next call overwrites the result."""
        filtering, residuals, rounding = self.filtering, self.residuals, self.rounding
        if not (complete := float(vdot(x, x)) < self._ordinary):
            x = self._limited(x)
        series = readings = subtract(x, self._origin)
        states: list[float] = []
        if self.timers:
            timings: list[float] = []
            for timer in self.timers:
                switch = timer.switch
                state, *news = timer.step(x.item(switch.channel), waited if switch.clocked else 1 + missed)
                states.append(state)
                timings += news
            filtering.signals[filtering.timings] = timings
        if residuals:
            series = self._scaled(residuals.step(x, readings - self.offsets.values, states))
        elif self.offsets.age < math.inf:
            series = self._scaled(readings - self.offsets.values)
        divide(readings, self._unit, readings)
        filtering.step(readings, series, complete)
        if self._gated and residuals:
            self._gate(x, series, filtering.signals, residuals.doubts[0] > 0)
        if rounding and rounding.active:
            rounding.step(x, filtering.signals, residuals.spread if residuals and self._modelled else None)
        return self._inputs

    def run(self, X: Array, missed: float, waits: Array) -> Array:
        """As `step` on each row, where only the first may follow `missed` samples."""
        filtering, residuals, rounding = self.filtering, self.residuals, self.rounding
        if not (complete := sum_of_squares(X) < self._ordinary):
            X = self._limited(X)
        series = readings = X - self._origin
        counted = np.append(1 + missed, np.ones(len(X) - 1))
        timed = np.empty((len(X), len(self.timers), 1 + len(TIMINGS)))
        for k, timer in enumerate(self.timers):
            timed[:, k] = timer.run(X[:, timer.switch.channel], waits if timer.switch.clocked else counted)
        if residuals:
            series = self._scaled(residuals.run(X, readings - self.offsets.values, timed[:, :, 0]))
        elif self.offsets.age < math.inf:
            series = self._scaled(readings - self.offsets.values)
        readings /= self._unit
        signals = filtering.run(readings, series, complete)
        signals[:, filtering.timings] = timed[:, :, 1:].reshape(len(X), -1)
        if self._gated and residuals:
            self._gate(X, series, signals, residuals.unfamiliar)
        if rounding and rounding.active:
            rounding.run(X, signals, residuals.spreads if residuals and self._modelled else None)
        return signals[:, : len(self._inputs)]

    def _limited(self, x: Array) -> Array:
        """Infinite readings as missing, and absurd ones so near that no signal overflows."""
        if 1 not in (np.absolute(x) >= math.sqrt(self._ordinary)).tobytes():  # some are only missing
            return x
        reach = FARTHEST * self._unit
        return np.minimum(np.maximum(tame(x), self._origin - reach), self._origin + reach)

    def _scaled(self, series: Array) -> Array:
        series = series / self._filter.unit
        return series.clip(-FARTHEST, FARTHEST) if sum_of_squares(series) > FARTHEST**2 else series

    def _gate(self, x: Array, series: Array, signals: Array, unfamiliar: Flags) -> None:
        """In format 2, repeats and cycle times are not judged while the causes are missing or unfamiliar."""
        assert self._gated
        in_doubt = np.isnan(x[..., self._gated.causes]).any(axis=-1) | unfamiliar
        signals[..., self.filtering.repeats][np.isnan(series[..., : x.shape[-1]])] = np.nan
        signals[..., self.filtering.timings][in_doubt] = np.nan
