"""The charts that one line of a spec's `[watch]` table asks for."""

import math
from dataclasses import dataclass, replace

from designer.fit.character import Character
from designer.fit.charts import Chart, Increment
from designer.fit.evidence import Evidence
from designer.fit.prediction import LAGS
from designer.fit.spec import Watch
from designer.spec.validation import shown
from edge_runtime.errors import CusumError

# The normal set and the least change of a prediction's error, in its spreads and in its variances.
NORMAL_SHIFT, CHANGED_SHIFT = 0.75, 3.0
NORMAL_POWER, CHANGED_POWER = 2.5, 10.0

_OUTLAST = LAGS + 6  # samples in which a step has passed through a prediction's history
_LEAST_JUMP = 0.75  # of the channel's spread; a smaller jump is lost in its ordinary travel
_STEADY_CLEAR_TIME = 100  # long enough that a slow channel's own swings do not end a lasting incident
_LIMIT_PATIENCE = 20  # so that a level that creeps over a limit is one incident, not a dozen
_BRIEF = 5  # a memory with which a level chart finds a jump in a few samples
DIRECTIONS = (("rise", 1), ("fall", -1))


@dataclass(frozen=True)
class Watched:
    """One channel. Sizes are in its own spreads."""

    j: int
    name: str
    watch: Watch
    evidence: Evidence

    def __post_init__(self) -> None:
        character, place = self.character, f"watch.{shown(self.name)}"
        if not character.noise and not (self.watch.allowed or self.watch.smallest):
            raise CusumError(
                f"{place}: the recording says nothing of how this channel varies. "
                "Give it an allowed range or a smallest change, or delete its line."
            )
        if not self.watch.allowed and self.smallest <= self.wander:
            raise CusumError(
                f"{place}: wander is {self.watch.wander:g}. Add a smallest change that is larger."
            )
        if self.watch.frozen_after and self.watch.frozen_after <= character.repeats:
            raise CusumError(
                f"{place}: frozen_after is {self.watch.frozen_after}, but the recording repeats a reading "
                f"{character.repeats} times in a row. Raise it well above that, or remove it."
            )

    @property
    def character(self) -> Character:
        return self.evidence.characters[self.j]

    @property
    def smallest(self) -> float:
        character = self.character
        return self.watch.smallest / character.unit if self.watch.smallest else character.smallest

    @property
    def wander(self) -> float:
        character = self.character
        if self.watch.wander is not None:
            return self.watch.wander / character.unit
        return min(character.wander, self.smallest / 2) if self.watch.smallest else character.wander

    @property
    def relaxed(self) -> bool:
        """Whether the user tolerates moves that the recording did not show, which must then raise nothing."""
        character = self.character
        return bool(self.watch.allowed) or self.wander + self.smallest > 1.1 * (
            character.wander + character.smallest
        )

    def sets(self, sign: int) -> tuple[float, float]:
        """How far the level may go this way when all is well, and how far it goes at least in a change."""
        character = self.character
        if not self.watch.allowed:
            return self.wander, self.smallest
        limit = sign * (self.watch.allowed[sign > 0] - character.origin) / character.unit
        beyond = self.smallest if self.watch.smallest else max(2 * character.noise, abs(limit) / 10, 1e-6)
        return limit, limit + beyond

    def shift(self, sign: int, normal: float, changed: float) -> Increment:
        character = self.character
        variance = character.noise**2 * character.memory or (changed - normal) ** 2 / 16
        return Increment.shift(self.evidence.index("level", self.j), sign * normal, sign * changed, variance)

    def jump(self, signal: str, sign: int, least: float = 0.0) -> Increment:
        """A shift of a prediction's error, decided at `least` or beyond."""
        i = self.evidence.index(signal, self.j)
        spread, memory = self.evidence.spreads[i], self.evidence.memories[0, i]
        lift = max(least - (NORMAL_SHIFT + CHANGED_SHIFT) / 2 * spread, 0.0)
        normal, changed = NORMAL_SHIFT * spread + lift, CHANGED_SHIFT * spread + lift
        return Increment.shift(i, sign * normal, sign * changed, spread**2 * memory)

    def louder(self, signal: str, normal: float = NORMAL_POWER, changed: float = CHANGED_POWER) -> Increment:
        i = self.evidence.index(signal, self.j)
        power = self.evidence.spreads[i] ** 2
        return Increment.louder(i, normal * power, changed * power, self.evidence.memories[1, i])

    def level_chart(self, name: str, g: Increment) -> Chart:
        character = self.character
        patience = _LIMIT_PATIENCE if self.watch.allowed else 1
        chart = Chart(name, g, character.readings / character.memory, patience=patience)
        return replace(chart, clear_time=_STEADY_CLEAR_TIME) if character.nature == "steady" else chart

    def rough_chart(
        self, name: str, g: Increment, samples: float = 2.5, partner: Chart | None = None
    ) -> Chart:
        readings, coarse = self.character.readings, self.character.coarse
        return Chart(name, g, readings, samples, rough=True, coarse=coarse, partner=partner)

    def steps(self) -> list[Chart]:
        """A level chart finds a lasting change; its sudden twin finds a jump sooner, and hands over to it."""
        charts = []
        for word, sign in DIRECTIONS:
            normal, changed = self.sets(sign)
            if word in self.watch.only and math.isfinite(normal):
                charts.append(
                    level := self.level_chart(f"{self.name} {word}", self.shift(sign, normal, changed))
                )
                if (least := self._least_jump(normal, changed)) is not None:
                    g = self.jump("surprise", sign, least)
                    charts.append(self.rough_chart(f"{self.name} sudden {word}", g, partner=level))
        return charts

    def _least_jump(self, normal: float, changed: float) -> float | None:
        """Where a sudden chart decides; None if the level chart needs no twin."""
        spread = self.evidence.spreads[self.evidence.index("surprise", self.j)]
        if self.watch.allowed or not self.character.noise:
            return None
        least = (normal + changed) / 2 if self.relaxed else _LEAST_JUMP
        if spread < 1:
            return least
        # The past predicts little. A slow level chart still needs the jumps that would pass for noise.
        return max(least, CHANGED_SHIFT * spread) if self.character.memory > _BRIEF else None

    def noise(self) -> list[Chart]:
        if "noise" not in self.watch.only or not self.character.noise:
            return []
        # A step is a surprise until it has passed through the history, so a tolerated one must be outlasted.
        tolerant = self.relaxed or not {"rise", "fall"} <= set(self.watch.only)
        return [
            self.rough_chart(f"{self.name} noise", self.louder("surprise"), _OUTLAST if tolerant else 2.5)
        ]

    def relation(self) -> list[Chart]:
        """These have a lower cap, as one wild reading is in two samples: its own and the next."""
        increments = {
            "relation high": self.jump("relation", 1),
            "relation low": self.jump("relation", -1),
            "relation loose": self.louder("relation"),
        }
        return [self.rough_chart(f"{self.name} {words}", g, 2.9) for words, g in increments.items()]

    def frozen(self) -> list[Chart]:
        """Counts readings that equal the one before; one that differs takes the count back to zero."""
        run = self.watch.frozen_after
        if not run or "frozen" not in self.watch.only:
            return []
        g = Increment(-run, {self.evidence.index("repeat", self.j): run + 1})
        return [Chart(f"{self.name} frozen", g, math.inf, run=run)]


def related(watched: list[Watched]) -> list[Watched]:
    """The channels whose relation is watched: every channel in it must be watched as it was recorded."""
    strict = {channel.j for channel in watched if not channel.relaxed and "relation" in channel.watch.only}
    linked = [(channel, channel.evidence.partners(channel.j)) for channel in watched]
    return [channel for channel, partners in linked if partners and {channel.j, *partners} <= strict]
