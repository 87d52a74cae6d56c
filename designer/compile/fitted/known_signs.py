"""The candidates for a known fault that is no shift or noise of the channels themselves.

It may break a relation, change the length of runs or rests, or freeze a reading.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from designer.calibration.candidate import Candidate
from designer.calibration.delays import Trial
from designer.compile.fitted import series
from designer.compile.fitted.channels import frozen
from designer.compile.fitted.cycles import Phase
from designer.compile.fitted.known_faults import ALIKE, APART
from designer.compile.fitted.sensitivity import ChannelTrials
from designer.compile.fitted.series import Pair
from designer.spec.fitted import KnownFault
from designer.spec.learnt import Learnt
from designer.spec.validation import shown
from edge_runtime.artifact.model import GRADES
from edge_runtime.errors import CusumError


def known_signs(
    fault: KnownFault, learnt: Learnt, names: tuple[str, ...], channels: list[ChannelTrials]
) -> Iterator[Trial | Candidate]:
    """A trial for each sign that has a size. For the others, the general candidate under the fault's name."""
    runs = {each.watched.name: each.watched.watch.frozen_after for each in channels}
    phases = {(each.watched.name, phase.word): phase for each in channels for phase in each.phases}
    for name in fault.frozen:
        j = names.index(name)
        yield _named(fault, frozen(learnt, j, name, runs.get(name) or learnt.frozen_after(j)))
    for word, ratios in (("run", fault.runs), ("rest", fault.rests)):
        for name, ratio in ratios.items():
            yield _cycle(fault, learnt, name, word, ratio, phases.get((name, word)))
    for name, size in fault.relation.items():
        yield _relation(fault, learnt, name, names.index(name), size)


def _named(fault: KnownFault, candidate: Candidate) -> Candidate:
    return replace(candidate, name=fault.name, grade=GRADES[fault.severity], pattern={})


def _cycle(
    fault: KnownFault, learnt: Learnt, name: str, word: str, ratio: float, phase: Phase | None
) -> Trial | Candidate:
    """The runs or rests of the channel `name` are `ratio` times as long. Infinity means overdue."""
    if phase and ratio == math.inf:
        return _named(fault, phase.overdue)
    if phase and (lengths := learnt.timings(phase.channel, word)[0]) in learnt.sets:
        return _sized(fault, learnt, lengths, math.log(ratio), f"{name} {word}s {ratio:.2g} times as long")
    raise CusumError(
        f"change {shown(fault.name)}: the {word}s of {shown(name)} are not watched. Remove it from {word}s."
    )


def _relation(fault: KnownFault, learnt: Learnt, name: str, j: int, size: float) -> Trial:
    for s in learnt.sets:
        if learnt.catalogue[s].partners and learnt.catalogue[s].channel == j and learnt.lasts(s):
            words = f"{name} moves by {size:+.3g} against the channels that it goes with"
            return _sized(fault, learnt, s, size / learnt.filter.unit[s], words)
    raise CusumError(
        f"change {shown(fault.name)}: {shown(name)} has no relation to other channels. Use shift."
    )


def _sized(fault: KnownFault, learnt: Learnt, signal: int, size: float, words: str) -> Trial:
    """The signal's mean goes from its normal set to beyond a milder case of the fault."""
    sign, changed, tuning = 1 if size > 0 else -1, learnt.tuning.milder * abs(size), learnt.tuning
    pairs = series.learnt_pairs(learnt.sets[signal].minor, sign)
    scale = next((pair for pair in pairs if pair.middle <= changed), pairs[-1]).scale
    (candidate,) = series.shifts(
        fault.name, signal, sign, [Pair(scale, APART * abs(size), changed)], tuning, GRADES[fault.severity]
    )
    candidate = replace(candidate, pattern={signal: ALIKE * size})
    return Trial(
        fault.name, lambda x: words + f", {x:.2g} times over" * (x > 1), [candidate], {}, {signal: size}
    )
