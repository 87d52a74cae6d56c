"""The candidates for a machine that cycles: its runs and rests get longer or shorter, or never end."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from designer.calibration.candidate import Candidate
from designer.calibration.delays import Trial
from designer.compile.fitted import series
from designer.compile.fitted.channels import Watched
from designer.spec.validation import shown
from designer.tuning import CAPPED
from edge_runtime.artifact.model import MAJOR
from edge_runtime.errors import CusumError

_STEEP = 1e3  # makes the increment of an overdue phase a plain yes or no


@dataclass(frozen=True, eq=False)
class Phase:
    """The runs of one switch, or its rests. Times are in samples."""

    channel: int
    word: str  # "run" or "rest"
    usual: float
    recorded: float  # the longest in the recording
    longest: float  # the longest that is allowed
    overdue: Candidate
    trials: list[Trial]


def phases(watched: Watched, period: float | None) -> Iterator[Phase]:
    learnt, watch = watched.learnt, watched.watch
    switch = next((each for each in learnt.machine.switches if each.channel == watched.j), None)
    if (watch.longest_run or watch.longest_rest) and not (switch and period):
        cause = (
            "the spec has no sample_period"
            if switch
            else "this channel did not switch on and off in the recording"
        )
        raise CusumError(f"watch.{shown(watched.name)}: {cause}. Remove longest_run and longest_rest.")
    if not switch or "cycle" not in watch.only:
        return
    for word, usual, stated in (
        ("run", switch.run, watch.longest_run),
        ("rest", switch.rest, watch.longest_rest),
    ):
        whole, so_far = learnt.timings(watched.j, word)
        limit = stated / period / usual if stated and period else learnt.overdue[so_far]
        name, h = f"{watched.name} {word}s too long", np.array([_STEEP / limit])
        overdue = Candidate(name, [so_far], h, None, -_STEEP, lambda _: CAPPED, None, grade=MAJOR)
        trials = [_trial(watched, word, whole, sign) for sign in (1, -1) if whole in learnt.sets]
        recorded = learnt.overdue[so_far] / learnt.tuning.overdue * usual
        yield Phase(watched.j, word, usual, recorded, limit * usual, overdue, trials)


def _trial(watched: Watched, word: str, signal: int, sign: int) -> Trial:
    sets, tuning, how = (
        watched.learnt.sets[signal],
        watched.learnt.tuning,
        "longer" if sign > 0 else "shorter",
    )
    name, minor = f"{watched.name} {word}s {how}", series.learnt_pairs(sets.minor, sign)
    candidates = [
        *series.shifts(name, signal, sign, minor, tuning),
        *series.shifts(name, signal, sign, series.learnt_pairs(sets.major, sign), tuning, MAJOR),
    ]
    change = sign * minor[-1].changed

    def words(size: float) -> str:
        return f"{word}s that are {abs(math.expm1(min(size * change, 20))):.0%} {how}"

    return Trial(
        name, words, [replace(each, clear_time=CAPPED) for each in candidates], shifts={signal: change}
    )
