"""Each channel's grade over time: when it is news, and how long it is held.

A channel's grade is the highest among its detectors in alarm. Each grade up to that has a *spell*, which
lasts while the channel is at that grade or above. Three things outlast a spell:

- One that has not been announced stays in force until it is, so that no news is dropped.
- One that came back soon after the last is held for longer than that pause, so that it stops flapping.
- Its announcement is remembered for a while, so that a ramp which passes the same limit again is no news.
"""

import math
from dataclasses import dataclass

from edge_runtime.artifact.model import MINOR
from edge_runtime.artifact.policy import Policy
from edge_runtime.detect.attribution import Alarm


@dataclass
class Spell:
    """Times are numbers of samples."""

    channel: int
    grade: int
    alarm: Alarm  # the last that stood for it
    began: int
    ended: float = math.inf
    hold: float = 0.0
    announced: bool = False

    def in_force(self, sample: int) -> bool:
        return sample < self.ended + self.hold or not self.announced


class Grades:
    """The spells of one stream, by channel and grade."""

    __slots__ = ("_policy", "spells")

    def __init__(self, policy: Policy) -> None:
        self._policy, self.spells = policy, dict[tuple[int, int], Spell]()

    def update(self, sample: int, alarms: dict[tuple[int, int], Alarm]) -> None:
        """`alarms` has one for each channel in alarm at this sample, and each grade up to its highest."""
        memory = max(self._policy.forget, self._policy.longest_pause)
        for key, spell in list(self.spells.items()):
            if key not in alarms:
                spell.ended = min(spell.ended, sample)
                if spell.alarm.grade > spell.grade:  # the higher spell does the holding
                    spell.hold = 0.0
                if spell.announced and sample > spell.ended + spell.hold + memory:
                    del self.spells[key]
        troubled = self.in_force(sample - 1)
        for key, alarm in alarms.items():
            spell = self.spells.setdefault(key, Spell(*key, alarm, sample))
            if spell.ended < sample:
                self._resume(spell, sample, spell.channel in troubled)
            spell.alarm = alarm

    def in_force(self, sample: int) -> dict[int, Spell]:
        """The highest spell of each channel."""
        spells = sorted(self.spells.values(), key=lambda spell: -spell.grade)
        highest: dict[int, Spell] = {}
        for spell in (spell for spell in spells if spell.in_force(sample)):
            highest.setdefault(spell.channel, spell)
        return highest

    def announce(self) -> None:
        for spell in self.spells.values():
            spell.announced = True

    def next_change(self, sample: int) -> float:
        """The sample at which the next hold is over."""
        ends = (spell.ended + spell.hold for spell in self.spells.values())
        return min((end for end in ends if end > sample), default=math.inf)

    def _resume(self, spell: Spell, sample: int, troubled: bool) -> None:
        """A channel is `troubled` if it has been in alarm at some grade until now."""
        policy, pause = self._policy, sample - spell.ended
        # A major grade must soon be news again. A minor one that comes and goes with the day need not be.
        memory: float = policy.forget if troubled else 0
        if spell.grade == MINOR:
            memory = max(policy.forget, policy.longest_pause)
        if pause > spell.hold + memory:
            spell.announced = False
        soon = min(policy.pause_ratio * (spell.ended - spell.began), policy.longest_pause)
        if pause <= max(soon, spell.hold):
            spell.hold = max(spell.hold, math.ceil(min(policy.hold * pause, policy.longest_pause)))
        else:
            spell.began, spell.hold = sample, 0.0
        spell.ended = math.inf
