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
    watched = {each.watched.name: each for each in channels}
    own = {"name": fault.name, "grade": GRADES[fault.severity], "pattern": {}}
    for name in fault.frozen:
        run = (name in watched and watched[name].watched.watch.frozen_after) or learnt.frozen_after(
            names.index(name)
        )
        yield replace(frozen(learnt, names.index(name), fault.name, run), **own)  # type: ignore[arg-type]
    for word, ratios in (("run", fault.runs), ("rest", fault.rests)):
        for name, ratio in ratios.items():
            phase = (
                next((each for each in watched[name].phases if each.word == word), None)
                if name in watched
                else None
            )
            whole = phase and learnt.timings(phase.channel, word)[0]
            if phase and ratio == math.inf:
                yield replace(phase.overdue, **own)  # type: ignore[arg-type]
            elif whole and whole in learnt.sets:
                yield _sized(
                    fault, learnt, whole, math.log(ratio), f"{name} {word}s {ratio:.2g} times as long"
                )
            else:
                raise CusumError(
                    f"change {shown(fault.name)}: the {word}s of {shown(name)} are not watched. Remove it from {word}s."
                )
    for name, size in fault.relation.items():
        relations = [
            s
            for s in learnt.sets
            if learnt.catalogue[s].partners and learnt.catalogue[s].channel == names.index(name)
        ]
        if not (lasting := [s for s in relations if learnt.lasts(s)]):
            raise CusumError(
                f"change {shown(fault.name)}: {shown(name)} has no relation to other channels. Use shift."
            )
        words = f"{name} moves by {size:+.3g} against the channels that it goes with"
        yield _sized(fault, learnt, lasting[0], size / learnt.filter.unit[lasting[0]], words)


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
