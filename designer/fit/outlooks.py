"""Delays of a fitted spec, measured by adding each change to the held-out signals at several moments."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from designer.design import Curve, Outlook
from designer.fit import responses
from designer.fit.charts import Chart
from edge_runtime.cusum import walk
from edge_runtime.filter import Filter
from edge_runtime.quadratic import Array

_STARTS = 24
_HORIZONS = (64, 512, 4096)  # a change that takes longer than the last counts as found then
_SIZES = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 8.0)
_TARGETS = (0.01, 0.1, 1.0, 10.0, 100.0)


@dataclass(frozen=True)
class Trial:
    """A change at its smallest, by signal number, and the charts that look for it."""

    name: str
    smallest: str
    charts: list[Chart]
    steps: dict[int, float] = field(
        default_factory=dict
    )  # of a channel's reading, seen in level and surprise
    shifts: dict[int, float] = field(default_factory=dict)  # of one signal
    gains: dict[int, float] = field(default_factory=dict)  # factors on one signal


class Trials:
    def __init__(
        self, filter: Filter, signals: Array, arl: float, threshold: Callable[[Chart, float], float]
    ) -> None:
        self._filter, self._signals, self._arl, self._threshold = filter, signals, arl, threshold
        self._starts = np.arange(_STARTS) * len(signals) // _STARTS
        self._jump = cache(self._jump_of)

    def outlook(self, trial: Trial) -> Outlook:
        def by_size() -> Curve:
            delays = tuple(self._delay(trial, size, self._arl) for size in _SIZES)
            return Curve("Size of the change, as a multiple of the smallest", _SIZES, delays)

        def by_arl() -> Curve:
            arls = tuple(self._arl * factor for factor in _TARGETS if self._arl * factor > 1)
            return Curve(
                "Samples between false alarms", arls, tuple(self._delay(trial, 1.0, arl) for arl in arls)
            )

        return Outlook(
            trial.name, trial.smallest, self._delay(trial, 1.0, self._arl), "estimated", by_size, by_arl
        )

    def _delay(self, trial: Trial, size: float, arl: float) -> float:
        for horizon in _HORIZONS:
            found = np.zeros((horizon, _STARTS), bool)
            for chart in trial.charts:
                b = self._threshold(chart, arl)
                g = np.minimum(self._increments(trial, chart, size, horizon), chart.cap(b))
                found |= walk(g, 0.0, b)[1:] >= b
            if found.any(axis=0).all():
                break
        found[-1] = True
        return float(found.argmax(axis=0).mean() + 1)

    def _increments(self, trial: Trial, chart: Chart, size: float, horizon: int) -> Array:
        """A row per sample and a column per start."""
        rows = (np.arange(horizon)[:, None] + self._starts) % len(self._signals)
        g = np.full(rows.shape, chart.g.offset, float)
        for i in {*chart.g.linear, *chart.g.square}:
            z = self._signals[rows, i].astype(float) * (trial.gains[i] * size if i in trial.gains else 1.0)
            z += size * trial.shifts.get(i, 0.0) + self._step(trial, i, size, horizon)[:, None]
            g += z * (chart.g.linear.get(i, 0.0) + z * chart.g.square.get(i, 0.0))
        return g

    def _step(self, trial: Trial, i: int, size: float, horizon: int) -> Array:
        signal, j = divmod(i, len(self._filter.origin))
        if j not in trial.steps or signal > 1:
            return np.zeros(horizon)
        if signal == 0:  # the baseline takes up its share until the alarm
            step = size * trial.steps[j]
            return step - step / max(abs(step) / self._filter.reach[j], 1) * (1 - self._fade(j, horizon))
        return np.pad(self._jump(j, size * trial.steps[j]), (0, horizon - responses.LENGTH))

    def _fade(self, j: int, horizon: int) -> Array:
        return (1 - self._filter.rate[j]) ** np.arange(horizon)

    def _jump_of(self, j: int, step: float) -> Array:
        readings = np.zeros((responses.LENGTH, len(self._filter.origin)))
        readings[:, j] = step
        return responses.surprises(self._filter, readings)[:, j]
