"""Delays of a fitted spec, measured by adding each change to the held-out signals at several moments."""

import math
from dataclasses import dataclass

import numpy as np

from designer.design import Curve, Outlook
from designer.fit import responses
from designer.fit.charts import Chart, Thresholds
from designer.fit.trials import Trial
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.detect.cusum import walk

_STARTS = 24
_HORIZONS = (128, 1024, 8192)  # samples; what is not found by the last counts as missed
_GROWTH, _LARGEST = 1.25, 1e4
_ABSORBED = " (less may pass for drift)"
_SIZES = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 8.0)
_TARGETS = (0.01, 0.1, 1.0, 10.0, 100.0)


@dataclass(frozen=True)
class Bench:
    filter: Filter
    signals: Array
    thresholds: Thresholds
    arl: float

    def outlook(self, trial: Trial) -> Outlook:
        """At the least size that is found from every start; a baseline may absorb a smaller one first."""
        least = 1.0
        while math.isinf(delay := self._delay(trial, least, self.arl)) and least < _LARGEST:
            least *= max(_GROWTH, least**0.5)

        def by_size() -> Curve:
            delays = {size: self._delay(trial, least * size, self.arl) for size in _SIZES}
            return _curve("Size of the change, as a multiple of the smallest", delays)

        def by_arl() -> Curve:
            arls = [self.arl * factor for factor in _TARGETS if self.arl * factor > 1]
            return _curve("Samples between false alarms", {a: self._delay(trial, least, a) for a in arls})

        words = trial.words(least) + (_ABSORBED if least > 1 and trial.steps else "")
        return Outlook(trial.name, words, min(delay, _HORIZONS[-1]), "estimated", by_size, by_arl)

    def _delay(self, trial: Trial, size: float, arl: float) -> float:
        for horizon in _HORIZONS:
            found = np.zeros((horizon, _STARTS), bool)
            for chart in trial.charts:
                b, cap = self.thresholds.of(chart, arl)
                found |= walk(np.minimum(self._increments(trial, chart, size, horizon), cap), 0.0, b)[1:] >= b
            if found.any(axis=0).all():
                return float(found.argmax(axis=0).mean() + 1)
            if trial.steps and horizon * self.filter.rate[list(trial.steps)].min() > 2:
                break
        return math.inf

    def _increments(self, trial: Trial, chart: Chart, size: float, horizon: int) -> Array:
        """A row per sample and a column per start."""
        count = len(self.signals)
        rows = (np.arange(horizon)[:, None] + np.arange(_STARTS) * count // _STARTS) % count
        g = np.full(rows.shape, chart.g.offset, float)
        for i in {*chart.g.linear, *chart.g.square}:
            z = self.signals[rows, i].astype(float) * (trial.gains[i] * size if i in trial.gains else 1.0)
            z += size * trial.shifts.get(i, 0.0) + self._response(trial, i, size, horizon)[:, None]
            g += z * (chart.g.linear.get(i, 0.0) + z * chart.g.square.get(i, 0.0))
        return g

    def _response(self, trial: Trial, i: int, size: float, horizon: int) -> Array:
        signal, j = divmod(i, len(self.filter.origin))
        if j not in trial.steps:
            return np.zeros(horizon)
        respond = responses.surprise_of_step if signal else responses.level_of_step
        return respond(self.filter, j, size * trial.steps[j], horizon)


def _curve(label: str, delays: dict[float, float]) -> Curve:
    found = {x: delay for x, delay in delays.items() if math.isfinite(delay)}
    return Curve(label, tuple(found), tuple(found.values()))
