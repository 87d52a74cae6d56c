"""How fast a fitted detector is: a change is added to the held-out signals at several moments, and timed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from designer.calibration import responses
from designer.calibration.candidate import Candidate
from designer.calibration.held_out import HeldOut
from designer.calibration.thresholds import Calibration
from designer.design import Curve, ExpectedDelay
from designer.spec.learnt import Learnt
from edge_runtime.arrays import Array
from edge_runtime.detect.cusum import walk

_STARTS = 24
_HORIZONS = (48, 1024)  # values of a detector's input; what is not found by the last counts as missed
_GROWTH, _LARGEST = 1.25, 1e4
_SIZES = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 8.0)
_TARGETS = (0.01, 0.1, 1.0, 10.0, 100.0)


@dataclass(frozen=True, eq=False)
class Trial:
    """A change at its smallest, and the candidates that look for it."""

    name: str
    words: Callable[[float], str]  # the change in the user's units, at a multiple of its smallest size
    candidates: list[Candidate]
    steps: dict[int, float] = field(default_factory=dict)  # by series: a step in it
    shifts: dict[int, float] = field(default_factory=dict)  # by signal: added to it
    gain: float | Array = 1.0  # a factor on the candidates' inputs, or a matrix that mixes them


@dataclass(frozen=True)
class Stopwatch:
    learnt: Learnt
    held_out: HeldOut
    calibration: Calibration
    arl: float

    def least(self, trial: Trial) -> tuple[float, float]:
        """The least multiple of the change that is found from every start, and its mean delay in samples.

        It is above 1 where a baseline would absorb the change first, or the threshold had to be raised far.
        """
        size = 1.0
        while math.isinf(delay := self.delay(trial, size, self.arl)) and size < _LARGEST:
            size *= max(_GROWTH, size**0.5)
        return size, delay

    def expected_delay(self, trial: Trial) -> ExpectedDelay:
        least, delay = self.least(trial)

        def by_size() -> Curve:
            delays = {size: self.delay(trial, least * size, self.arl) for size in _SIZES}
            return _curve("Size of the change, as a multiple of the smallest", delays)

        def by_arl() -> Curve:
            arls = [self.arl * factor for factor in _TARGETS if self.arl * factor > 1]
            return _curve(
                "Samples between false alarms", {arl: self.delay(trial, least, arl) for arl in arls}
            )

        longest = _HORIZONS[-1] * max(candidate.block for candidate in trial.candidates)
        return ExpectedDelay(
            trial.name, trial.words(least), min(delay, longest), "estimated", by_size, by_arl
        )

    def delay(self, trial: Trial, size: float, arl: float) -> float:
        """The mean over the starts of the first alarm by any of the candidates."""
        first = np.full(_STARTS, np.inf)
        for horizon in _HORIZONS:
            for candidate in trial.candidates:
                np.minimum(first, self._first_alarms(trial, candidate, size, arl, horizon), out=first)
            if np.isfinite(first).all():
                break
        return float(first.mean())

    def _first_alarms(
        self, trial: Trial, candidate: Candidate, size: float, arl: float, horizon: int
    ) -> Array:
        block, b = candidate.block, self.calibration.threshold(candidate, arl)
        z, spacing = self.held_out.stretches(candidate.inputs, block, _STARTS, horizon)
        if isinstance(trial.gain, np.ndarray):
            z = z @ (np.eye(len(trial.gain)) + size * (trial.gain - np.eye(len(trial.gain))))
        elif trial.gain != 1:
            z = z * (trial.gain * size if trial.gain > 1 else trial.gain / size)
        added = np.column_stack([self._response(trial, i, size, horizon, spacing) for i in candidate.inputs])
        z = z + added[:, None]
        if block > 1:
            z = z.clip(-self.held_out.clip[candidate.inputs], self.held_out.clip[candidate.inputs])
        found = walk(np.minimum(candidate.increments(z), b / candidate.capped), 0.0, b)[1:] >= b
        # A change begins, on average, halfway through a block, which then counts for little.
        return np.where(found.any(axis=0), (found.argmax(axis=0) + 1) * spacing + (block - 1) / 2, np.inf)

    def _response(self, trial: Trial, signal: int, size: float, horizon: int, spacing: float) -> Array:
        """What the change adds to a signal, at each of its next values."""
        filter, about = self.learnt.filter, self.learnt.catalogue[signal]
        kind, series = about.kind, about.series
        if series is None or series not in trial.steps or kind == "reading":
            return np.full(horizon, size * trial.shifts.get(signal, 0.0))
        step = size * trial.steps[series]
        if kind == "error":
            return responses.error_of_step(filter, series, step, horizon)
        if kind == "level":
            return responses.level_of_step(filter, series, step, spacing * np.arange(float(horizon)))
        return np.full(horizon, step)


def _curve(label: str, delays: dict[float, float]) -> Curve:
    found = {x: delay for x, delay in delays.items() if math.isfinite(delay)}
    return Curve(label, tuple(found), tuple(found.values()))
