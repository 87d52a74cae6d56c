"""The candidates for a machine that cycles: its runs and rests get longer or shorter, or never end."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from designer.calibration import constants as c
from designer.calibration.candidate import Candidate
from designer.calibration.delays import Trial
from designer.compile.fitted import series
from designer.compile.fitted.channels import Watched
from designer.spec.validation import shown
from edge_runtime.errors import CusumError

_STEEP = 1e3  # makes the increment of an overdue phase a plain yes or no


@dataclass(frozen=True, eq=False)
class Phase:
    """The runs of one switch, or its rests. Times are in samples."""

    channel: int
    word: str  # "run" or "rest"
    usual: float
    longest: float
    overdue: Candidate
    trials: list[Trial]


def phases(watched: Watched, period: float | None) -> Iterator[Phase]:
    learnt, watch = watched.learnt, watched.watch
    switches = (
        [s for s in learnt.model.machine.switches if s.channel == watched.j] if learnt.model.machine else []
    )
    if (watch.longest_run or watch.longest_rest) and not (switches and period):
        cause = (
            "the spec has no sample_period"
            if switches
            else "this channel did not switch on and off in the recording"
        )
        raise CusumError(f"watch.{shown(watched.name)}: {cause}. Remove longest_run and longest_rest.")
    if not switches or "cycle" not in watch.only:
        return
    places = {signal.kind: i for i, signal in enumerate(learnt.catalogue) if signal.channel == watched.j}
    for word, usual, stated, whole, so_far in (
        ("run", switches[0].run, watch.longest_run, places["run time"], places["running for"]),
        ("rest", switches[0].rest, watch.longest_rest, places["rest time"], places["resting for"]),
    ):
        limit = stated / period / usual if stated and period else learnt.overdue[so_far]
        name, h = f"{watched.name} {word}s too long", np.array([_STEEP / limit])
        overdue = Candidate(name, [so_far], h, None, -_STEEP, lambda _: c.CAPPED, None)
        trials = [_trial(watched, word, whole, sign) for sign in (1, -1) if whole in learnt.scales]
        yield Phase(watched.j, word, usual, limit * usual, overdue, trials)


def _trial(watched: Watched, word: str, signal: int, sign: int) -> Trial:
    name, ladder = (
        f"{watched.name} {word}s {'longer' if sign > 0 else 'shorter'}",
        series.learnt_sets(watched.learnt.scales[signal], sign),
    )
    candidates = [
        replace(each, clear_time=c.CAPPED, capped=c.CAPPED_CYCLES if each.block == 1 else c.CAPPED)
        for each in series.shifts(name, signal, sign, ladder)
    ]
    change = sign * ladder[-1].changed

    def words(size: float) -> str:
        return f"{word}s that are {abs(math.expm1(min(size * change, 20))):.0%} {name.rpartition(' ')[2]}"

    return Trial(name, words, candidates, shifts={signal: change})
