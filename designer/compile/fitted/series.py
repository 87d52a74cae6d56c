"""What is watched for in one series: a lasting shift at each time scale, a jump, and more noise."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from designer.calibration import constants as c
from designer.calibration.candidate import Candidate
from designer.compile.fitted import problems
from designer.spec.learnt import Learnt, Scale

_SELDOM = 4  # a phase that is longer than this many of the other is not waited out, as for a standby pump
_BRIEF = 5  # an autocorrelation time with which a level detector of version 1 finds a jump in a few samples


class Sets(NamedTuple):
    """At one time scale and in one direction: where the normal set ends, and the changed one begins."""

    scale: Scale
    normal: float
    changed: float

    @property
    def middle(self) -> float:
        """Where the detector decides."""
        return (self.normal + self.changed) / 2


def learnt_sets(scales: tuple[Scale, ...], sign: int) -> list[Sets]:
    """The fastest scale, and each slower one that finds a smaller change than those before it."""
    found: list[Sets] = []
    for scale in scales:
        sets = Sets(scale, scale.edge(sign), scale.edge(sign) + c.SEPARATION * scale.noise)
        if not found or sets.middle < c.FINER * found[-1].middle:
            found.append(sets)
    return found


def chosen_sets(learnt: list[Sets], wander: float, smallest: float) -> list[Sets]:
    """The user's sets go to the fastest scale that can tell them apart. Faster ones keep their own."""
    last = next((k for k, sets in enumerate(learnt) if sets.changed <= smallest), len(learnt) - 1)
    faster = [
        Sets(scale, max(normal, wander), max(normal, wander) + changed - normal)
        for scale, normal, changed in learnt[:last]
    ]
    return [*faster, Sets(learnt[last].scale, wander, smallest)]


def shifts(name: str, signal: int, sign: int, ladder: list[Sets], phase: float = 0) -> list[Candidate]:
    """A candidate for each time scale.

    A fault may not show for a `phase`, in samples, so clearing outlasts that.
    """
    candidates, (nearest, farthest), (shortest, longest) = [], c.CLEAR_POINT, c.CLEAR_TIME
    for sets in ladder:
        # A level that may wander far when all is well need not come back as near.
        scale = sets.scale
        point = min(
            max(farthest * ladder[-1].normal, nearest * (sets.middle + scale.noise)) / sets.middle, farthest
        )
        # By Wald's approximation, a level that stays where the detector decides then clears only once in
        # exp(CLEAR_EVIDENCE) tries.
        time = c.CLEAR_EVIDENCE / 2 * (scale.noise / sets.middle) ** 2 / (point * (1 - point))
        if scale.block == 1:
            swings = scale.effective_size >= c.WELL_KNOWN and not (phase and scale.wanders)
            time = min(max(time, shortest, 2 * scale.autocorrelation_time * swings), longest)
        else:
            time = min(max(time, 1), shortest)
        more = {"block": scale.block, "clear_time": max(time, phase / scale.block), "clear_point": point}
        candidates.append(
            problems.shift(
                name, signal, sign, *sets[1:], scale.noise, effective_size=scale.effective_size, **more
            )
        )
    return candidates


@dataclass(frozen=True)
class Errors:
    """A prediction error, or a relation of format 1, which is one too."""

    learnt: Learnt
    signal: int
    capped: float = c.CAPPED

    def jump(self, name: str, sign: int, least: float = 0.0, partner: Candidate | None = None) -> Candidate:
        """A shift of its mean, decided at `least` or beyond."""
        noise = self.learnt.noises[self.signal]
        lift = max(least - sum(c.JUMP) / 2 * noise.spread, 0.0)
        normal, changed = (size * noise.spread + lift for size in c.JUMP)
        long_run = noise.spread * (noise.autocorrelation_time**0.5 if noise.autocorrelation_time > 1.1 else 1)
        more = {"effective_size": noise.values, "capped": self.capped, "jolts": True, "partner": partner}
        return problems.shift(name, self.signal, sign, normal, changed, long_run, **more)

    def louder(self, name: str) -> Candidate:
        noise = self.learnt.noises[self.signal]
        more = {"effective_size": noise.values, "capped": self.capped, "jolts": True}
        scales = self.learnt.scales.get(self.learnt.catalogue[self.signal].series or 0)
        room = c.ROUGHER if self.learnt.model.machine and scales and scales[0].wanders else 1
        whitening = np.array([[1 / noise.spread]])
        return problems.variance(
            name,
            [self.signal],
            whitening,
            *(size * room for size in c.NOISE),
            slowness=noise.time_of_square,
            **more,
        )


def steps(
    learnt: Learnt, series: int, names: tuple[str, str], sign: int, ladder: list[Sets], least: float
) -> list[Candidate]:
    """The candidates for a lasting shift, and one that finds a jump of `least` and hands over to them."""
    capped = c.CAPPED_TWICE if series >= len(learnt.channels) else c.CAPPED
    lasting = shifts(names[0], series, sign, ladder, _longest_phase(learnt, series))
    lasting[0] = replace(lasting[0], capped=capped)
    if not (noise := learnt.noises.get(error := learnt.place("error", series))):
        return lasting
    if noise.spread >= 1:  # the past predicts little, so the level is as quick, unless it is slow to average
        if ladder[0].scale.autocorrelation_time <= _BRIEF:
            return lasting
        least = max(least, c.JUMP[1] * noise.spread)
    return [*lasting, Errors(learnt, error, capped).jump(names[1], sign, least, lasting[0])]


def _longest_phase(learnt: Learnt, series: int) -> float:
    """A weak compressor looks well whenever it rests. So do the channels that follow it."""
    signal, machine = learnt.catalogue[series], learnt.model.machine
    switches = [each for each in machine.switches if each.channel in signal.causes] if machine else []
    own = [each for each in switches if each.channel == signal.channel] or switches
    return c.OVERDUE * min(
        (min(max(each.run, each.rest), _SELDOM * min(each.run, each.rest)) for each in own), default=0
    )
