"""Raising each threshold from the designer's floor, as far as the held-out signals demand.

A detector is run over signals that its model had not seen. The highest alarm that they would raise is then
carried from the length of the recording to the promise, which is usually much longer. That is an estimate,
and nothing here is proved.
"""

import math
from dataclasses import dataclass

import numpy as np

from designer.calibration import constants as c
from designer.calibration.candidate import Candidate
from designer.calibration.held_out import HeldOut
from designer.calibration.responses import impulse_response
from designer.progress import stage
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.model import Detector
from edge_runtime.artifact.quadratic import Quadratic
from edge_runtime.detect.cusum import walk

_LARGEST_STEP = 1e9


@dataclass(frozen=True)
class _Record:
    """How a candidate fared. Each figure is the highest threshold at which it would have raised."""

    held_out: float = 0.0
    outlier: float = 0.0
    density: float = 1.0  # its values per sample


class Calibration:
    """The rates of false alarms at worst add up, so the candidates share the target."""

    def __init__(self, candidates: list[Candidate], held_out: HeldOut, filter: Filter, samples: int) -> None:
        self._samples, self._inputs = samples, len(held_out.clip)
        self._shares = sum(map(_share, candidates))
        self._records: dict[Candidate, _Record] = {}
        errors = impulse_response(filter)
        impulses = np.zeros((len(errors), self._inputs))
        impulses[:, errors.shape[1] : 2 * errors.shape[1]] = errors
        with stage("Setting thresholds", len(candidates)) as advance:
            for candidate in candidates:
                self._records[candidate] = _record(candidate, held_out, impulses)
                advance(1)

    def threshold(self, candidate: Candidate, arl: float) -> float:
        """`arl` is the stream's target, in samples."""
        record, own = self._records[candidate], c.SPARE * self._shares / _share(candidate) * arl
        # To a power of two, so that signals with nearly equal numbers of values share a solution.
        values = max(own * 2.0 ** math.ceil(math.log2(record.density)), math.e)
        floor = max(candidate.floor(values), record.outlier * c.IMPULSE_MARGIN, 1.0)
        # In n values, Gaussian noise takes a log likelihood ratio to about log n. That is no reason to doubt
        # it.
        ordinary = floor - math.log(values / max(self._samples * record.density, 1)) + c.CHANCE
        if not candidate.jolts and record.held_out < min(ordinary, floor):
            return floor
        return max(floor, record.held_out * self._margin(candidate, record, values))

    def detectors(self, arl: float, hysteresis: bool) -> tuple[Detector, ...]:
        """In the candidates' order. Format 1 has no `hysteresis`."""
        places: dict[Candidate | None, int] = {candidate: k for k, candidate in enumerate(self._records)}
        return tuple(
            self._detector(each, arl, places.get(each.partner), hysteresis) for each in self._records
        )

    def _margin(self, candidate: Candidate, record: _Record, arl: float) -> float:
        """With an exponential tail, the highest statistic grows as the logarithm of the time.

        As far as a signal has proved rougher than Gaussian, its tail is taken to be a power law instead.
        """
        gaussian = math.log(arl)
        margin = max(c.LEAST_MARGIN, gaussian / math.log(max(candidate.effective_size or 0, 8)))
        if not candidate.jolts:
            return margin
        power = 1 if candidate.H is None else 2
        heaviest = max(2 * margin, (arl / (self._samples * record.density)) ** (power / c.TAIL_INDEX))
        return min(margin * max(margin * record.held_out / gaussian, 1) ** power, heaviest)

    def _detector(self, candidate: Candidate, arl: float, partner: int | None, hysteresis: bool) -> Detector:
        b, drift = self.threshold(candidate, arl), candidate.normal_drift or candidate.offset
        point = candidate.clear_point if hysteresis else 1.0
        calm = abs(drift) * point  # what a normal value counts towards clearing
        if candidate.jolts and self._records[candidate].held_out > c.JOLT:
            clear = c.LULL * calm
        else:
            clear = candidate.clear_time * calm or b
            clear = min(clear, b) if candidate.clear_point == 1 else clear
        pattern = candidate.pattern
        return Detector(
            candidate.name,
            self._spread(candidate.inputs, candidate.h),
            candidate.H and self._quadratic(candidate.inputs, candidate.H),
            candidate.offset,
            b,
            clear,
            b / candidate.capped,
            clear / min(c.CAPPED, candidate.clear_time),
            partner,
            None if pattern is None else self._spread(list(pattern), np.array(list(pattern.values()))),
            candidate.block,
            abs(drift) - calm,
        )

    def _spread(self, inputs: list[int], values: Array) -> Array:
        """Coefficients of these inputs, among zeros for all the others."""
        wide = np.zeros((*values.shape[:-1], self._inputs))
        wide[..., inputs] = values
        return wide

    def _quadratic(self, inputs: list[int], H: Quadratic) -> Quadratic:
        diagonal, factors = (
            part if part is None else self._spread(inputs, part) for part in (H.diagonal, H.factors)
        )
        return Quadratic(diagonal, factors, H.weights)


def _share(candidate: Candidate) -> int:
    """One that watches many signals at once does the work of as many others, and gets their share."""
    return len(candidate.inputs) if len(candidate.inputs) >= c.MANY else 1


def _record(candidate: Candidate, held_out: HeldOut, impulses: Array) -> _Record:
    if candidate.effective_size is None:
        return _Record()
    z = held_out.table(candidate.inputs, candidate.block)
    # A jolt could as well have gone the other way.
    signs = (1, -1) if candidate.jolts and candidate.H is None else (1,)
    tried = [candidate.increments(z if sign > 0 else -z) for sign in signs]
    single = (
        impulses[:, candidate.inputs] if len(candidate.inputs) == 1 and candidate.jolts else impulses[:0, :1]
    )
    return _Record(
        max(highest_alarm(g, candidate.capped) for g in tried),
        max(highest_alarm(candidate.increments(sign * single), candidate.capped) for sign in signs)
        if len(single)
        else 0,
        max(int(np.count_nonzero(tried[0] == tried[0])), 1) / max(len(z), 1) / candidate.block,
    )


def highest_alarm(g: Array, capped: float) -> float:
    """The highest threshold b that these increments reach, if each is capped at b / `capped`."""
    g = g[np.isfinite(g)]
    W = walk(g, 0.0, _LARGEST_STEP)
    g = g[(W[1:] > 0) | (W[:-1] > 0)]  # a cap cannot start an excursion, so the rest is of no account
    b = float(W.max())
    while b > 1:  # each round lowers the cap, and with it the statistic, towards the greatest fixed point
        b, before = float(walk(np.minimum(g, b / capped), 0.0, b).max()), b
        if b > 0.99 * before:
            break
    return b
