"""An event with its channels, its readings and its summary. `findings` has the words for each channel."""

from dataclasses import replace

from edge_runtime.artifact.model import MAJOR
from edge_runtime.detect.attribution import Alarm
from edge_runtime.detect.events import Event
from edge_runtime.detect.evidence import Evidence
from edge_runtime.detect.findings import Finding
from edge_runtime.detect.grades import Spell

MOST_CHANNELS = 12  # in an event
_MOST_NAMED = 3  # in a sentence
_CLOSED = {"reset": "by a reset", "update": "by an update", "removed": "because its monitor was removed"}


def raised(evidence: Evidence, spells: list[Spell], lead: Alarm, milder: bool = False) -> Event:
    """For the `spells` in force, by rank, and named for `lead`. A step down from major is `milder`."""
    wiring, names = evidence.wiring, evidence.wiring.artifact.channels
    if not wiring.policy.by_channel:
        spells = [replace(spells[0], channel=j) for j in lead.channels] or spells
    grades = {names[spell.channel]: spell.grade for spell in spells if lead.channels}
    findings = [Finding(evidence, spell.channel, spell.alarm) for spell in spells[:MOST_CHANNELS] if grades]
    summary = lead.change
    if findings:
        summary = _by_channel(evidence, spells, lead) if wiring.policy.by_channel else _as_one(findings)
    return Event(
        "raised",
        lead.change,
        [finding.name for finding in findings],
        evidence.sample,
        evidence.time,
        lead.onset,
        lead.onset_time,
        lead.statistic,
        wiring.detectors[lead.detector].b,
        summary=f"No longer major: {summary}" if milder else summary,
        readings={finding.name: finding.reading() for finding in findings},
        severity="major" if spells[0].grade >= MAJOR else "minor",
        grades=grades,
    )


def cleared(
    evidence: Evidence,
    incident: Event,
    lead: Alarm,
    reason: str | None = None,
    superseded: bool = False,
    dead: int | None = None,
) -> Event:
    """The end of the `incident`, which was raised by `lead`. `dead` is a channel whose loss has ended it."""
    names, summary = evidence.wiring.artifact.channels, incident.change
    findings = [Finding(evidence, names.index(name), lead) for name in incident.channels]
    if findings:
        opening = "Back to normal:"
        if superseded:
            opening = f'A new alarm takes over from "{incident.change}";'
        elif reason:
            opening = f'"{incident.change}" was closed {_CLOSED.get(reason, f"({reason})")};'
        elif dead is not None:
            opening = (
                f'"{incident.change}" cannot be judged without {names[dead]}, and no other detector objects;'
            )
        summary = f"{opening} {findings[0].now()}"
    readings = {finding.name: finding.reading() for finding in findings}
    event = replace(incident, event="cleared", sample=evidence.sample, time=evidence.time, statistic=0.0)
    return replace(event, reason=reason, superseded=superseded, summary=summary, readings=readings, grades={})


def _as_one(findings: list[Finding]) -> str:
    """Where the detectors count as one channel. The name of a hand-written change says what is wrong."""
    first, more = findings[0], len(findings) - 1
    others = (
        f"; {findings[1].name} moved too" if more == 1 else f"; {more} more channels moved too" * (more > 1)
    )
    fitted = first.evidence.wiring.artifact.fitted and first.signal and first.alarm.fault is None
    return (first.in_words() if fitted else f"{first.alarm.change}: {first.now()}") + others


def _by_channel(evidence: Evidence, spells: list[Spell], lead: Alarm) -> str:
    """The evidence of the first few channels, and the names of the next."""
    names, clauses, told = evidence.wiring.artifact.channels, list[str](), set[int]()
    for spell in spells:
        if spell.channel in told or len(clauses) == _MOST_NAMED:
            continue
        alarm, together = spell.alarm, [each.channel for each in spells if each.alarm == spell.alarm]
        if evidence.wiring.joint[alarm.detector] and len(together) > 1:  # no one reading shows such a change
            clauses.append(
                f"{alarm.change}, most of all in {', '.join(names[j] for j in together[:_MOST_NAMED])}"
            )
            told.update(together)
        else:
            clauses.append(Finding(evidence, spell.channel, alarm).in_words())
            told.add(spell.channel)
    if others := [names[spell.channel] for spell in spells if spell.channel not in told]:
        more = len(others) - _MOST_NAMED
        clauses.append(f"also in alarm: {', '.join(others[:_MOST_NAMED])}" + f" and {more} more" * (more > 0))
    return ("" if lead.fault is None else f"{lead.change}: ") + "; ".join(clauses)
