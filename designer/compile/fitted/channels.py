"""The candidates that one line of a spec's `[watch]` table asks for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designer.calibration import constants as c
from designer.calibration.candidate import Candidate
from designer.compile.fitted import series
from designer.compile.fitted.series import Errors, Sets
from designer.spec.fitted import Watch
from designer.spec.learnt import Channel, Learnt, Scale
from designer.spec.validation import shown
from edge_runtime.errors import CusumError

DIRECTIONS = {1: "rise", -1: "fall"}

_OUTLAST = c.HISTORY + 6  # samples in which a step has passed through a prediction's history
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
                    f"{place}: it is a given channel, so only an allowed range can be watched. Delete "
                    "its line."
                )
        elif self.j not in self.learnt.scales and not (watch.allowed or watch.smallest):
            raise CusumError(
                f"{place}: the recording says nothing of how this channel varies. "
                "Give it an allowed range or a smallest change, or delete its line."
            )
        if not watch.allowed and self.smallest <= self.wander:
            raise CusumError(f"{place}: wander is {watch.wander:g}. Add a smallest change that is larger.")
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
    def edited(self) -> bool:
        """Whether the sets are the user's. Version 1 learnt no others than those in the spec."""
        sizes, learnt = (
            np.array([self.wander, self.smallest]) * self.unit,
            [self.channel.wander, self.channel.smallest],
        )
        return not (self.learnt.model.machine and np.allclose(sizes, learnt, _EDITED, 0))

    @property
    def tolerant(self) -> bool:
        """Whether the user accepts moves that the recording did not show, which must then raise nothing."""
        sizes = (self.wander + self.smallest) * self.unit
        return bool(self.watch.allowed) or sizes > 1.1 * (self.channel.wander + self.channel.smallest)

    @property
    def as_recorded(self) -> bool:
        """Whether it may be judged together with other channels."""
        return not self.tolerant and {"rise", "fall"} <= set(self.watch.only)

    def ladder(self, sign: int) -> list[Sets]:
        """Its sets at each time scale, in one direction. Empty if that is not watched."""
        if DIRECTIONS[sign] not in self.watch.only:
            return []
        if self.watch.allowed:
            return self._limit(sign)
        if not (scales := self.learnt.scales.get(self.j)):
            return [self._noiseless(self.wander, self.smallest)]
        learnt = series.learnt_sets(scales, sign)
        return series.chosen_sets(learnt, self.wander, self.smallest) if self.edited else learnt

    @cached_property
    def steps(self) -> dict[int, list[Candidate]]:
        """By direction."""
        found = {}
        for sign, word in DIRECTIONS.items():
            names = f"{self.name} {word}", f"{self.name} sudden {word}"
            if not (ladder := self.ladder(sign)):
                continue
            if self.watch.allowed:
                (candidate,) = series.shifts(names[0], self.learnt.place("reading", self.j), sign, ladder)
                found[sign] = [self._clearing_at_the_limit(candidate, ladder[0])]
            else:
                least = ladder[-1].middle if self.tolerant else c.LEAST_JUMP
                found[sign] = series.steps(self.learnt, self.j, names, sign, ladder, least)
        return found

    @cached_property
    def noise(self) -> list[Candidate]:
        if (
            "noise" not in self.watch.only
            or (error := self.learnt.place("error", self.j)) not in self.learnt.noises
        ):
            return []
        # A step is an error until it has passed through the history, so one that is tolerated must be
        # outlasted.
        return [
            Errors(self.learnt, error, c.CAPPED if self.as_recorded else _OUTLAST).louder(
                f"{self.name} noise"
            )
        ]

    def frozen(self) -> list[Candidate]:
        """Counts readings that equal the one before; one that differs takes the count back to zero."""
        run = self.watch.frozen_after
        if not run or "frozen" not in self.watch.only:
            return []
        inputs, h = [self.learnt.place("repeat", self.j)], np.array([run + 1.0])
        return [Candidate(f"{self.name} frozen", inputs, h, None, -run, lambda _: run, None)]

    def _limit(self, sign: int) -> list[Sets]:
        """The reading itself, with no baseline, against an allowed range."""
        assert self.watch.allowed
        origin, machine = self.learnt.filter.origin[self.j], self.learnt.model.machine
        if (
            machine
            and (turn := machine.turn[self.j])
            and math.isfinite(middle := sum(self.watch.allowed) / 2)
        ):
            origin += turn * round((middle - origin) / turn)  # the same direction, as the limits count it
        limit = sign * (self.watch.allowed[sign > 0] - origin) / self.unit
        if not math.isfinite(limit):
            return []
        scales = self.learnt.scales.get(self.j) if self.channel.nature != "constant" else None
        noise = scales[0].noise if scales else 0.0
        beyond = self.smallest if self.watch.smallest else c.SEPARATION * noise or max(abs(limit) / 10, 1e-6)
        return [Sets(scales[0], limit, limit + beyond) if scales else self._noiseless(limit, limit + beyond)]

    def _clearing_at_the_limit(self, candidate: Candidate, sets: Sets) -> Candidate:
        """Any level inside the range is normal, so it clears there, but too slowly to flap on a creep."""
        drift = -abs(candidate.h[0]) * (sets.changed - sets.normal) / 2
        return replace(candidate, normal_drift=drift, clear_point=0.5, clear_time=c.CLEAR_TIME[1])

    def _noiseless(self, normal: float, changed: float) -> Sets:
        return Sets(
            Scale(1, (changed - normal) / _NOISELESS, -normal, normal, 1, self.channel.readings),
            normal,
            changed,
        )
