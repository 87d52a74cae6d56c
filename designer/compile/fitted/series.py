"""What is watched for in one series: a lasting shift at each time scale and grade, a jump, and more noise."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from designer.calibration.candidate import Candidate
from designer.compile.fitted import problems
from designer.spec.learnt import Ladder, Learnt, Scale
from designer.tuning import CAPPED, SEPARATION, Tuning
from edge_runtime.artifact.model import MAJOR, MINOR

FINER = 0.75  # a slower time scale is worth a detector only if it finds changes this many times as large


class Pair(NamedTuple):
    """At one time scale and in one direction: where the normal set ends, and the changed one begins."""

    scale: Scale
    normal: float
    changed: float

    @classmethod
    def beyond(cls, scale: Scale, edge: float) -> "Pair":
        return cls(scale, edge, edge + SEPARATION * scale.noise)

    @property
    def middle(self) -> float:
        """Where the detector decides."""
        return (self.normal + self.changed) / 2


def learnt_pairs(ladder: Ladder, sign: int) -> list[Pair]:
    """The fastest scale, and each slower one that finds a clearly smaller change than the last."""
    found: list[Pair] = []
    for pair in (Pair.beyond(scale, scale.edge(sign)) for scale in ladder):
        if not found or pair.middle < FINER * found[-1].middle:
            found.append(pair)
    return found


def chosen_pairs(learnt: list[Pair], normal: float, changed: float) -> list[Pair]:
    """The user's sets go to the fastest scale that can tell them apart. Faster ones keep their own."""
    last = next((k for k, pair in enumerate(learnt) if pair.changed <= changed), len(learnt) - 1)
    faster = [Pair.beyond(pair.scale, max(pair.normal, normal)) for pair in learnt[:last]]
    return [*faster, Pair(learnt[last].scale, normal, changed)]


def shifts(
    name: str, signal: int, sign: int, pairs: list[Pair], tuning: Tuning, grade: int = MINOR
) -> list[Candidate]:
    """A candidate for each time scale. A slow one clears after one normal block, a fast one after three."""
    candidates = []
    for pair in pairs:
        scale, within = pair.scale, tuning.clear_within
        nearest = tuning.clear_nearest * (pair.middle + scale.noise)
        point = max(within * pairs[-1].normal, nearest) / pair.middle
        more = {"block": scale.block, "grade": grade, "effective_size": scale.effective_size}
        more |= {"clear_point": min(point, within), "clear_time": CAPPED if scale.block == 1 else 1}
        candidates.append(problems.shift(name, signal, sign, pair.normal, pair.changed, scale.noise, **more))
    return candidates


def patient(candidate: Candidate, samples: float) -> Candidate:
    """The same, but it clears after no fewer than so many normal `samples`."""
    return replace(candidate, clear_time=max(candidate.clear_time, samples / candidate.block))


def for_whole_steps(candidate: Candidate, learnt: Learnt, series: int, steps: float = 32) -> Candidate:
    """A mean that is a tenth of the readings' least step shows in only one of ten, as with rare counts.

    So the alarm waits for as long as it would take to see that many `steps`. With so many readings, a fast
    detector can also ask for a level nearer to normal, which a slower one would not report again.
    """
    if series >= len(learnt.channels):
        return candidate
    decided = -candidate.offset / abs(candidate.h[0]) * learnt.filter.unit[series]
    between = learnt.machine.step[series] / decided
    if between > 1 and candidate.block == 1:
        candidate = replace(candidate, clear_point=candidate.clear_point / between)
    return patient(candidate, min(steps * between, learnt.tuning.clear_latest))


def majors(name: str, signal: int, sign: int, pairs: list[Pair], tuning: Tuning) -> list[Candidate]:
    """Those of grade 2, whose sets are the `pairs`, and one for each higher grade."""
    candidates = shifts(name, signal, sign, pairs, tuning, MAJOR)
    for grade, times in enumerate(tuning.higher_grades, MAJOR + 1):
        pair = Pair.beyond(pairs[0].scale, times * pairs[0].normal)
        (higher,) = shifts(name, signal, sign, [pair], tuning, grade)
        candidates.append(replace(higher, effective_size=None))  # no healthy recording comes near it
    return candidates


@dataclass(frozen=True)
class Errors:
    """The prediction errors of a series."""

    learnt: Learnt
    series: int

    @property
    def _signal(self) -> int:
        return self.learnt.place("error", self.series)

    def jump(self, name: str, sign: int, least: float, partner: Candidate) -> Candidate:
        """A shift of their mean, decided at `least` or beyond."""
        noise, tuning = self.learnt.noises[self._signal], self.learnt.tuning
        normal, changed = tuning.normal_jump * noise.spread, tuning.changed_jump * noise.spread
        lift = max(least - (normal + changed) / 2, 0.0)
        # Autocorrelation counts only where it is beyond chance, so that most series pose the same problem.
        long_run = noise.spread * (noise.autocorrelation_time**0.5 if noise.autocorrelation_time > 1.1 else 1)
        more = self._more() | {"partner": partner}
        return problems.shift(name, self._signal, sign, normal + lift, changed + lift, long_run, **more)

    def louder(self, name: str) -> Candidate:
        noise, tuning = self.learnt.noises[self._signal], self.learnt.tuning
        room = tuning.rougher if self.learnt.sets[self.series].minor[0].wanders else 1
        sizes = room * tuning.normal_noise, room * tuning.changed_noise
        whitening = np.array([[1 / noise.spread]])
        return problems.variance(
            name, [self._signal], whitening, *sizes, slowness=noise.time_of_square, **self._more()
        )

    def _more(self) -> dict[str, Any]:
        size, time = self.learnt.noises[self._signal].values, self.learnt.tuning.clear_quickly
        return {"effective_size": size, "jolts": True, "clear_time": time}


def steps(
    learnt: Learnt, series: int, names: tuple[str, str], sign: int, pairs: list[Pair], least: float
) -> list[Candidate]:
    """The minor candidates for a lasting shift, and one for a jump of `least`, which hands over to them."""
    tuning, fastest = learnt.tuning, pairs[0].scale
    lasting, phase = shifts(names[0], series, sign, pairs, tuning), longest_phase(learnt, series)
    # A shift that is hardly larger than the level's own swings must not be cleared by one of them. Their
    # length is known only for a level that has settled.
    swings = 2 * fastest.autocorrelation_time if fastest.effective_size >= tuning.settled and not phase else 0
    samples = max(min(max(swings, tuning.clear_soonest), tuning.clear_latest), phase)
    lasting = [for_whole_steps(patient(each, samples), learnt, series) for each in lasting]
    if not (noise := learnt.noises.get(learnt.place("error", series))):
        return lasting
    if noise.spread >= 1:  # the past predicts little, so the level is as quick, unless it is slow to average
        if fastest.autocorrelation_time <= 5:
            return lasting
        least = max(least, tuning.changed_jump * noise.spread)
    return [*lasting, Errors(learnt, series).jump(names[1], sign, least, lasting[0])]


def longest_phase(learnt: Learnt, series: int, seldom: float = 4) -> float:
    """The samples for which a fault may not show: a weak compressor looks well whenever it rests.

    So do the channels that follow it. A phase over `seldom` times the other, as of a standby pump, is too
    long to wait out.
    """
    signal = learnt.catalogue[series]
    switches = [each for each in learnt.machine.switches if each.channel in signal.causes]
    own = [each for each in switches if each.channel == signal.channel] or switches
    return 1.5 * min(
        (min(max(each.run, each.rest), seldom * min(each.run, each.rest)) for each in own), default=0
    )
