"""The life of an incident: where it is raised, superseded and cleared.

| State | What happens | Event | Next state |
| --- | --- | --- | --- |
| none | a channel's grade is above 0 | `raised` | open |
| open | every grade is 0 | `cleared` | none |
| open | it turns major | `cleared`, superseded | handing over |
| open | a grade is news, and the last raise was `gather` samples ago | `cleared`, superseded | handing over |
| open | it has been only minor for `settle` samples, and was major | `cleared`, superseded | handing over |
| handing over | the next sample | `raised` | open |
| open | a reset | `cleared`, with its reason | none |
| handing over | a reset | | none |

So `raised` and `cleared` always alternate. `alarms` says which detectors are in alarm, and `grades` what each
channel's grade is and when that is news.
"""

import math
from dataclasses import asdict
from struct import Struct
from typing import Any

import numpy as np

from edge_runtime.arrays import Array, tame
from edge_runtime.artifact.model import MAJOR, MINOR, Artifact
from edge_runtime.detect import alarms, summaries
from edge_runtime.detect.attribution import Alarm
from edge_runtime.detect.banks import Banks, Statistics
from edge_runtime.detect.cusum import Crossings
from edge_runtime.detect.events import Event
from edge_runtime.detect.evidence import Evidence
from edge_runtime.detect.grades import Grades, Spell
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.stages import SignalStages


class Shared:
    """What all the streams of one artifact have in common.

    It is found by a weak reference to the artifact, so it keeps only the migrated copy.
    """

    def __init__(self, artifact: Artifact) -> None:
        self.wiring, inputs = Wiring(artifact), len(artifact.center)
        self.banks = Banks(self.wiring.artifact, raw=not SignalStages.needed(artifact))
        self.depth = min(max(256 // inputs, 4), 32)  # samples whose signals are kept
        self.blank = np.full(inputs, np.nan).tobytes()
        self.width, self.widest = len(artifact.channels), max(inputs, self.banks.all[0].places.stop)
        self.shape, self.pack = (self.width,), Struct(f"{self.width}d").pack


class Incidents:
    """All that one stream remembers, and the decisions on it. `Monitor` feeds it samples."""

    def __init__(self, artifact: Artifact, shared: Shared, restart: bool) -> None:
        self.artifact, self.samples = artifact, 0
        self._shared, self._restart = shared, restart
        self._stages = SignalStages(shared.wiring.artifact) if SignalStages.needed(artifact) else None
        self._series = self._stages.series if self._stages else None
        self._recent = [shared.blank] * shared.depth  # a ring of signals; bytes are the cheapest copy
        self._start()

    @property
    def alarmed(self) -> list[str]:
        """The names of the detectors in alarm, or of those that a hold stands for."""
        detectors = sorted(self._alarms) or [spell.alarm.detector for spell in self._ranked()]
        return list(dict.fromkeys(self._shared.wiring.detectors[k].name for k in detectors))

    def current(self) -> Event | None:
        """The open incident, described as a `raised` would describe it now."""
        if self._incident and (spells := self._ranked()):
            return summaries.raised(self._evidence(), spells, self._naming(spells))
        return self._incident

    def reset(self, reason: str = "reset", time: float | None = None) -> Event | None:
        """Zero the statistics, and take the levels that come next as normal, as after a repair.

        An open incident is closed at `time`, in epoch seconds, and its `cleared` is returned with this
        `reason`.
        """
        still_open = self._incident and not self.superseded
        event = self._cleared(self._evidence(time), reason=reason) if still_open else None
        self._start()
        if self._series:
            self._series.reset()
        self._settle()
        return event

    def offsets(self) -> dict[str, Any] | None:
        """What the last reset has learnt, for the monitor of another artifact to `inherit`."""
        return self._series.offsets.inheritance() if self._series else None

    def inherit(self, offsets: dict[str, Any] | None) -> None:
        """Go on with another monitor's `offsets`, unless this artifact was fitted after their reset."""
        if offsets and self._series:
            self._series.offsets.inherit(offsets)
            self._settle()

    def _start(self) -> None:
        self._statistics = Statistics(self._shared.banks)
        self._step = self._statistics.step
        self._alarms, self._grades = alarms.Alarms(), Grades(self._shared.wiring.policy)
        self._incident: Event | None = None  # its last `raised`
        self._lead: Alarm | None = None  # the alarm that this one was named for
        self.superseded: Event | None = None  # the `cleared` that was just returned, while handing over
        self._milder = math.inf  # the sample since which a major incident has been only minor
        self._due = math.inf  # the sample at which to decide again, though no detector crosses

    def _decide(self, crossings: Crossings, now: float) -> Event | None:
        """What follows from these crossings, if any, at the latest sample."""
        wiring, series = self._shared.wiring, self._series
        evidence = self._evidence(None if math.isnan(now) else float(now))
        blinded = alarms.blinded(wiring, self._alarms, series) if series and wiring.policy.by_channel else {}
        raised = self._update_alarms(evidence, crossings, set(blinded))
        self._grades.update(self.samples, alarms.by_grade(wiring, self._alarms, raised))
        event = self._next_event(evidence, raised, next(iter(blinded.values()), None))
        if self._restart:
            self._statistics.zero(np.full(len(wiring.detectors), bool(event)))
            self._alarms, self._grades, self._incident = {}, Grades(wiring.policy), None
        if series and self._stages and not self._stages.paused:
            series.learn_offsets(evidence.time)
        self._settle()
        return event

    def _update_alarms(self, evidence: Evidence, crossings: Crossings, blinded: set[int]) -> alarms.Alarms:
        """Move detectors into alarm and out of it, and zero their statistics. Returns the new alarms."""
        wiring, series, before = self._shared.wiring, self._series, self._alarms
        crossed = [k for k, _ in crossings]
        ended = alarms.cleared(evidence, before, crossed) | blinded
        ended |= alarms.leaving_with(evidence, before, ended)
        returning = alarms.returning(evidence, (k for k in crossed if k not in before))
        ignored = returning | alarms.resting(wiring, before, series)
        new = [(k, total) for k, total in crossings if k not in before and not ignored[k]]
        raised = alarms.raised_by(evidence, new) if new else {}
        after = {k: alarm for k, alarm in before.items() if k not in ended} | raised
        resting = alarms.resting(wiring, after, series)
        outdated = alarms.recover(wiring, ended, after, series) if series and ended else set()
        self._alarms = {k: alarm for k, alarm in after.items() if not resting[k] and k not in outdated}
        spent = resting | returning
        spent[[*crossed, *raised, *ended, *outdated]] = True
        self._statistics.zero(spent)
        return raised

    def _next_event(self, evidence: Evidence, raised: alarms.Alarms, dead: int | None) -> Event | None:
        """By the table above. `dead` is a channel whose loss has just ended an alarm."""
        policy, incident, spells = self._shared.wiring.policy, self._incident, self._ranked()
        if not spells:
            event = self._cleared(evidence, dead=dead) if incident else None
            self._incident, self._milder = None, math.inf
            return event
        if incident is None or self.superseded:
            milder = incident is not None and incident.severity == "major" and spells[0].grade == MINOR
            # The grades that format 2 is given on loading must not change the name that it gave an incident.
            as_stored = incident is None and evidence.wiring.format_2
            self._lead = next(iter(raised.values())) if as_stored else self._naming(spells)
            self._incident = summaries.raised(evidence, spells, self._lead, milder)
            self._milder, self.superseded = math.inf, None
            self._grades.announce()
            return self._incident
        was_major, major = incident.severity == "major", spells[0].grade >= MAJOR
        self._milder = min(self._milder, self.samples) if was_major and not major else math.inf
        gathered = self.samples >= incident.sample + policy.gather
        news = gathered and not all(spell.announced for spell in spells)
        if news or (major and not was_major) or self.samples >= self._milder + policy.settle:
            if not news:
                spells[0].announced = False  # so that something is in force for the next sample to raise
            self.superseded = self._cleared(evidence, superseded=True)
        return self.superseded

    def _ranked(self) -> list[Spell]:
        """The channels in alarm: the worst first, then those that are news, and then the others."""
        spells = list(self._grades.in_force(self.samples).values())
        spells.sort(key=lambda spell: (-spell.grade, spell.announced, spell.alarm.fault is None))
        return spells[:1] + sorted(spells[1:], key=lambda spell: spell.announced)

    def _naming(self, spells: list[Spell]) -> Alarm:
        """The worst channel's alarm, unless that channel follows one with a known fault."""
        needs = self._shared.wiring.needs[spells[0].alarm.detector]
        known = (spell.alarm for spell in spells if spell.alarm.fault is not None and needs[spell.channel])
        return next(known, spells[0].alarm)

    def _cleared(self, evidence: Evidence, **how: Any) -> Event:
        assert self._incident and self._lead
        return summaries.cleared(evidence, self._incident, self._lead, **how)

    def _settle(self) -> None:
        """Tell the statistics and the signals what is in alarm, and find when the next decision is due."""
        wiring, series, policy = self._shared.wiring, self._series, self._shared.wiring.policy
        alarmed, moved = np.zeros(len(wiring.detectors), bool), np.zeros(len(wiring.detectors))
        alarmed[list(self._alarms)] = True
        rests = alarms.resting(wiring, self._alarms, series)
        waits = [self._grades.next_change(self.samples), self._milder + policy.settle]
        if self._incident and not all(spell.announced for spell in self._grades.spells.values()):
            waits.append(self._incident.sample + policy.gather)
        if self.superseded or (series and series.offsets.learning):
            waits.append(self.samples + 1)
        if series:
            series.hold(*(np.asarray(each[alarmed].any(axis=0)) for each in (wiring.series, wiring.subjects)))
            moved = wiring.plain_limits @ series.offsets.values
        if series and policy.by_channel:
            waits.append(self.samples + alarms.next_review(wiring, self._alarms, series, rests))
        self._statistics.set_rules(alarmed, rests, moved)
        self._due = min(waits)

    def _evidence(self, time: float | None = None) -> Evidence:
        ring, oldest = self._recent, (self.samples + 1) % self._shared.depth
        recent = tame(np.frombuffer(b"".join(ring[oldest:] + ring[:oldest])).reshape(len(ring), -1))
        readings = tame(np.frombuffer(self._stages.sample)) if self._stages and self._series else recent[-1]
        wiring = self._shared.wiring
        return Evidence(
            wiring, self._statistics, self._series, self.samples, time, readings, recent, [*self._alarms]
        )

    def _remember(self, signals: Array, last: int) -> None:
        """`last` is the number of the last row's sample."""
        depth = self._shared.depth
        for age, row in enumerate(signals[::-1][:depth]):
            self._recent[(last - age) % depth] = row.tobytes()

    def _state(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "recent": self._evidence().recent,
            "stages": self._stages and self._stages.state(),
            "statistics": self._statistics.state(),
            "alarms": {k: asdict(alarm) for k, alarm in self._alarms.items()},
            "spells": [asdict(spell) for spell in self._grades.spells.values()],
            "incident": self._incident and asdict(self._incident),
            "lead": self._lead and asdict(self._lead),
            "superseded": self.superseded and asdict(self.superseded),
            "milder": self._milder,
        }

    def _restore(self, state: dict[str, Any]) -> None:
        self._start()
        self.samples, self._milder = state["samples"], state["milder"]
        self._remember(state["recent"], self.samples)
        self._statistics.restore(state["statistics"])
        if self._stages:
            self._stages.restore(state["stages"])
        self._alarms = {k: Alarm(**alarm) for k, alarm in state["alarms"].items()}
        for spell in (Spell(**each | {"alarm": Alarm(**each["alarm"])}) for each in state["spells"]):
            self._grades.spells[spell.channel, spell.grade] = spell
        self._incident, self.superseded = (
            state[key] and Event(**state[key]) for key in ("incident", "superseded")
        )
        self._lead = state["lead"] and Alarm(**state["lead"])
        self._settle()
