"""The candidates that one line of a spec's `[watch]` table asks for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designer.calibration.candidate import Candidate
from designer.compile.fitted import problems, series
from designer.compile.fitted.series import Errors, Pair
from designer.spec.fitted import Watch
from designer.spec.learnt import Channel, Learnt, Scale
from designer.spec.validation import shown
from designer.tuning import HISTORY, SEPARATION
from edge_runtime.artifact.model import MAJOR
from edge_runtime.errors import CusumError

DIRECTIONS = {1: "rise", -1: "fall"}

_OUTLAST = HISTORY + 6  # samples in which a step has passed through a prediction's history
_EDITED = 1e-2  # the spec shows three digits of what was learnt
_NOISELESS = 4  # the separation of the sets, in spreads, that is assumed of a channel without noise


@dataclass(frozen=True)
class Watched:
    """One channel. Sizes are in its own unit, that of its series."""

    learnt: Learnt
    j: int
    name: str
    watch: Watch

    def __post_init__(self) -> None:
        place, watch = f"watch.{shown(self.name)}", self.watch
        if self.channel.nature == "given":
            if not watch.allowed:
                raise CusumError(
                    f"{place}: it is a given channel, so only an allowed range can be watched. "
                    "Give it one, or delete its line."
                )
        elif self.j not in self.learnt.sets and not (watch.allowed or watch.smallest):
            raise CusumError(
                f"{place}: the recording says nothing of how this channel varies. "
                "Give it an allowed range or a smallest change, or delete its line."
            )
        if watch.allowed and watch.major:
            raise CusumError(f"{place}: any level outside the allowed range is major. Remove major.")
        if not watch.allowed and self.smallest <= self.wander:
            raise CusumError(f"{place}: wander is {watch.wander:g}. Add a smallest change that is larger.")
        if not watch.allowed and self.major is not None and self.major <= self.wander:
            raise CusumError(
                f"{place}: major is {watch.major:g}, but the level may wander by "
                f"{self.wander * self.unit:.3g} when all is well. Raise major above that."
            )
        if watch.frozen_after and watch.frozen_after <= self.channel.repeats:
            raise CusumError(
                f"{place}: frozen_after is {watch.frozen_after}, but the recording repeats a reading "
                f"{self.channel.repeats} times in a row. Raise it well above that, or remove it."
            )

    @property
    def channel(self) -> Channel:
        return self.learnt.channels[self.j]

    @property
    def unit(self) -> float:
        return float(self.learnt.filter.unit[self.j])

    @property
    def smallest(self) -> float:
        return (self.watch.smallest or self.channel.smallest) / self.unit

    @property
    def wander(self) -> float:
        if self.watch.wander is not None:
            return self.watch.wander / self.unit
        return min(self.channel.wander / self.unit, self.smallest / (2 if self.watch.smallest else 1))

    @property
    def tolerant(self) -> bool:
        """Whether the user accepts moves that the recording did not show, which must then raise nothing."""
        sizes = (self.wander + self.smallest) * self.unit
        return bool(self.watch.allowed) or sizes > 1.1 * (self.channel.wander + self.channel.smallest)

    @property
    def as_recorded(self) -> bool:
        """Whether it may be judged together with other channels."""
        return not self.tolerant and {"rise", "fall"} <= set(self.watch.only)

    @cached_property
    def major(self) -> float | None:
        """Where major begins, if the user has moved that: by its key, or by tolerating changes near it."""
        learnt = self.channel.major / self.unit
        if self.watch.major and not math.isclose(self.watch.major, self.channel.major, rel_tol=_EDITED):
            return self.watch.major / self.unit
        return 2 * self.smallest if (self.tolerant or not learnt) and 2 * self.smallest > learnt else None

    @property
    def lenient(self) -> bool:
        """Whether the user has moved major outwards."""
        return (self.major or 0) * self.unit > self.channel.major

    def pairs(self, sign: int) -> list[Pair]:
        """Its narrowest sets at each time scale, in one direction. Empty if that is not watched."""
        if DIRECTIONS[sign] not in self.watch.only:
            return []
        if self.watch.allowed:
            return self._allowed(sign)
        if not (sets := self.learnt.sets.get(self.j)):
            return [self._noiseless(self.wander, self.smallest)]
        learnt, sizes = series.learnt_pairs(sets.minor, sign), [self.channel.wander, self.channel.smallest]
        proposed = np.allclose([self.wander * self.unit, self.smallest * self.unit], sizes, _EDITED, 0)
        # What an older version proposed may be less than what is learnt now, and still holds.
        kept = proposed and learnt[-1].changed <= self.smallest / series.FINER
        return learnt if kept else series.chosen_pairs(learnt, self.wander, self.smallest)

    def major_pairs(self, sign: int) -> list[Pair]:
        """The same for grade 2."""
        if self.watch.allowed or not (minor := self.pairs(sign)) or self.major == math.inf:
            return []
        sets = self.learnt.sets.get(self.j)
        learnt = series.learnt_pairs(sets.major, sign) if sets else minor
        if self.major is None:
            return learnt
        return series.chosen_pairs(learnt, 0.8 * self.major, 1.2 * self.major)  # it decides in the middle

    def plain_limit(self, sign: int) -> float | None:
        """How far out a reading is major whatever else is known."""
        assert self.learnt.machine.recorded is not None
        low, high = (self.learnt.machine.recorded[:, self.j] - self.learnt.filter.origin[self.j]) / self.unit
        if not (self.major_pairs(sign) and high > low and self.channel.nature in ("varies", "switches")):
            return None
        reach = max(self.learnt.tuning.plain_limit * (high - low), (self.major or 0) * self.lenient)
        return float((high if sign > 0 else -low) + reach)

    @cached_property
    def steps(self) -> dict[int, list[Candidate]]:
        """By direction: those for its narrowest sets."""
        found = {}
        for sign, word in DIRECTIONS.items():
            names = f"{self.name} {word}", f"{self.name} sudden {word}"
            if pairs := self.pairs(sign):
                least = pairs[-1].middle if self.tolerant else self.learnt.tuning.least_jump
                found[sign] = (
                    self._beyond_allowed(names[0], sign, pairs[0])
                    if self.watch.allowed
                    else series.steps(self.learnt, self.j, names, sign, pairs, least)
                )
        return found

    @cached_property
    def majors(self) -> dict[int, list[Candidate]]:
        """By direction: those for the major sets of its deviation, and for its plain limit."""
        found, learnt = {}, self.learnt
        for sign, word in DIRECTIONS.items():
            if pairs := self.major_pairs(sign):
                name = f"{self.name} {word}"
                majors = series.majors(name, learnt.place("deviation", self.j), sign, pairs, learnt.tuning)
                # In a machine that cycles, a shift may be major in only one of its phases.
                phase = min(series.longest_phase(learnt, self.j), learnt.tuning.clear_major)
                majors = [series.patient(each, phase) if each.grade == MAJOR else each for each in majors]
                found[sign] = [series.for_whole_steps(each, learnt, self.j) for each in majors]
                if limit := self.plain_limit(sign):
                    found[sign].append(replace(self._sharp_limit(name, sign, limit), plain=True))
        return found

    @cached_property
    def noise(self) -> list[Candidate]:
        if "noise" not in self.watch.only or self.learnt.place("error", self.j) not in self.learnt.noises:
            return []
        louder = Errors(self.learnt, self.j).louder(f"{self.name} noise")
        # A step is an error until it has passed through the history. A tolerated one must raise nothing.
        return [louder if self.as_recorded else replace(louder, capped=_OUTLAST)]

    @cached_property
    def frozen(self) -> list[Candidate]:
        if not (self.watch.frozen_after and "frozen" in self.watch.only):
            return []
        return [frozen(self.learnt, self.j, f"{self.name} frozen", self.watch.frozen_after)]

    def _allowed(self, sign: int) -> list[Pair]:
        """The reading itself, with no baseline, against an allowed range."""
        assert self.watch.allowed
        origin, turn = self.learnt.filter.origin[self.j], self.learnt.machine.turn[self.j]
        if turn and math.isfinite(middle := sum(self.watch.allowed) / 2):
            origin += turn * round((middle - origin) / turn)  # the same direction, as the limits count it
        limit = sign * (self.watch.allowed[sign > 0] - origin) / self.unit
        if not math.isfinite(limit):
            return []
        sets = self.learnt.sets.get(self.j) if self.channel.nature != "constant" else None
        noise = sets.minor[0].noise if sets else 0.0
        beyond = self.smallest if self.watch.smallest else SEPARATION * noise or max(abs(limit) / 10, 1e-6)
        return [
            Pair(sets.minor[0], limit, limit + beyond) if sets else self._noiseless(limit, limit + beyond)
        ]

    def _beyond_allowed(self, name: str, sign: int, pair: Pair) -> list[Candidate]:
        """Leaving the range is major. The higher grades lie further out, by the usual multiples."""
        assert self.watch.allowed
        tuning, limit = self.learnt.tuning, self.watch.allowed[sign > 0]
        (candidate,) = series.shifts(name, self.learnt.place("reading", self.j), sign, [pair], tuning, MAJOR)
        # Any level inside the range is normal, so it clears there: quickly at the usual reading, and the more
        # slowly the nearer to the limit, where it would flap.
        band = (pair.changed - pair.normal) / 2
        time = max(tuning.clear_latest, tuning.clear_quickly * pair.normal / (band / 2))
        found = [
            replace(candidate, normal_drift=-abs(candidate.h[0]) * band, clear_point=0.5, clear_time=time)
        ]
        for grade, times in enumerate(tuning.higher_grades, MAJOR + 1):
            edge = pair.changed + (times - 1) * max(abs(pair.changed), 1.0)
            found.append(
                replace(self._sharp_limit(name, sign, edge), grade=grade, clear_point=tuning.clear_within)
            )
        return [replace(each, allowed=limit) for each in found]

    def _sharp_limit(self, name: str, sign: int, limit: float) -> Candidate:
        """A limit on the reading that is so far out that noise is of no account. Three readings decide."""
        signal, edges = self.learnt.place("reading", self.j), (0.995 * limit, 1.005 * limit)
        return problems.shift(
            name, signal, sign, *edges, limit / 2000, effective_size=None, grade=MAJOR, clear_point=0.98
        )

    def _noiseless(self, normal: float, changed: float) -> Pair:
        scale = Scale(1, (changed - normal) / _NOISELESS, -normal, normal, 1, self.channel.readings)
        return Pair(scale, normal, changed)


def frozen(learnt: Learnt, j: int, name: str, run: int) -> Candidate:
    """Counts `run` readings that equal the one before; one that differs takes the count back to zero.

    It clears at the third reading that differs. With this `clear_point`, repeats do not count against that.
    """
    inputs, h = [learnt.place("repeat", j)], np.array([run + 1.0])
    return Candidate(name, inputs, h, None, -run, lambda _: run, None, grade=MAJOR, clear_point=1 + 1 / run)
