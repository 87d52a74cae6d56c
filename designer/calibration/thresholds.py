"""Raising each threshold from the designer's floor, as far as the held-out signals demand.

A detector is run over signals that its model had not seen. The highest alarm that they would raise is then
carried from the length of the recording to the promise, which is usually much longer. That is an estimate,
and nothing here is proved.
"""

import math
from dataclasses import dataclass

import numpy as np

from designer.calibration.candidate import Candidate
from designer.calibration.held_out import HeldOut
from designer.progress import stage
from designer.tuning import CAPPED
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import MAJOR, Detector
from edge_runtime.detect.cusum import walk

_LARGEST_STEP = 1e9


@dataclass(frozen=True)
class _Record:
    """How a candidate fared on the held-out signals."""

    highest: float = 0.0  # the highest threshold at which it would have raised
    density: float = 1.0  # its values per sample


class Calibration:
    """The rates of false alarms at worst add up, so the major candidates share the target. So do the minor.

    Args:
        samples: In the recordings.
        chance: The highest statistic of a healthy recording exceeds its usual value by this one time in five.
        least_margin: On the highest alarm in the held-out signals, which is only one draw.
    """

    def __init__(
        self,
        candidates: list[Candidate],
        held_out: HeldOut,
        samples: int,
        chance: float = 1.5,
        least_margin: float = 1.5,
    ) -> None:
        self._samples, self._chance, self._least_margin = samples, chance, least_margin
        self._shares = {True: 0, False: 0}  # of the major candidates, and of the minor
        self._records: dict[Candidate, _Record] = {}
        with stage("Setting thresholds", len(candidates)) as advance:
            for candidate in candidates:
                self._shares[candidate.grade >= MAJOR] += _share(candidate)
                self._records[candidate] = _record(candidate, held_out)
                advance(1)

    def threshold(self, candidate: Candidate, arl: float) -> float:
        """`arl` is the stream's target, in samples."""
        record = self._records[candidate]
        own = arl * self._shares[candidate.grade >= MAJOR] / _share(candidate)
        # To a power of two, so that signals with nearly equal numbers of values share a solution.
        values = max(own * 2.0 ** math.ceil(math.log2(record.density)), math.e)
        floor = max(candidate.floor(values), 1.0)
        # In n values, Gaussian noise takes a log likelihood ratio to about log n. That much is ordinary.
        ordinary = floor - math.log(values / max(self._samples * record.density, 1)) + self._chance
        if not candidate.jolts and record.highest < min(ordinary, floor):
            return floor
        # With an exponential tail, the highest statistic grows as the logarithm of the time.
        margin = max(self._least_margin, math.log(values) / math.log(max(candidate.effective_size or 0, 8)))
        if candidate.jolts:  # up to twice that, as far as the signal has proved rougher than Gaussian
            margin *= min(max(margin * record.highest / math.log(values), 1), 2)
        return max(floor, record.highest * margin)

    def detectors(self, arl: float) -> tuple[Detector, ...]:
        """In the candidates' order."""
        places: dict[Candidate | None, int] = {candidate: k for k, candidate in enumerate(self._records)}
        return tuple(
            _detector(each, self.threshold(each, arl), places.get(each.partner)) for each in self._records
        )


def _detector(candidate: Candidate, b: float, partner: int | None) -> Detector:
    drift, pattern = abs(candidate.normal_drift or candidate.offset), candidate.pattern
    calm = drift * candidate.clear_point  # what a normal value counts towards clearing
    clear = candidate.clear_time * calm or b
    if candidate.clear_point == 1:  # without hysteresis, clearing need take no more evidence than raising
        clear = min(clear, b)
    return Detector(
        candidate.name,
        candidate.h,
        candidate.H,
        candidate.offset,
        b,
        clear,
        cap=b / candidate.capped,
        clear_cap=clear / min(CAPPED, candidate.clear_time),
        partner=partner,
        pattern=None if pattern is None else np.array([pattern.get(i, 0.0) for i in candidate.inputs]),
        block=candidate.block,
        hysteresis=drift - calm,
        grade=candidate.grade,
        inputs=np.array(candidate.inputs),
        plain=candidate.plain,
        allowed=candidate.allowed,
    )


def _share(candidate: Candidate) -> int:
    """One that watches many signals at once does the work of as many others, and gets their share."""
    return len(candidate.inputs)


def _record(candidate: Candidate, held_out: HeldOut) -> _Record:
    if candidate.effective_size is None:
        return _Record()
    z = held_out.table(candidate.inputs, candidate.block)
    tried = [candidate.increments(z)]
    if candidate.jolts and candidate.H is None:  # a jolt could as well have gone the other way
        tried.append(candidate.increments(-z))
    density = max(int(np.isfinite(tried[0]).sum()), 1) / max(len(z), 1) / candidate.block
    return _Record(max(highest_alarm(g, candidate.capped) for g in tried), density)


def highest_alarm(g: Array, capped: float) -> float:
    """The highest threshold b that these increments reach, if each is capped at b / `capped`."""
    if not (g > 0).any():
        return 0.0
    g = g[np.isfinite(g)]
    W = walk(g, 0.0, _LARGEST_STEP)
    g = g[(W[1:] > 0) | (W[:-1] > 0)]  # a cap cannot start an excursion, so the rest is of no account
    b = float(W.max())
    while b > 1:  # each round lowers the cap, and with it the statistic, towards the greatest fixed point
        b, before = float(walk(np.minimum(g, b / capped), 0.0, b).max()), b
        if b > 0.99 * before:
            break
    return b
