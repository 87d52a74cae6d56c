"""An artifact run over a recording, by the code that runs on the device."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from designer.calibration.time_series import runs
from designer.progress import stage
from designer.recordings import ReadOptions, Recording, read_recording
from designer.recordings.recording import count, quote_all
from edge_runtime import Artifact, Event, Monitor, load
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Severity
from edge_runtime.artifact.policy import Policy
from edge_runtime.detect.monitor import Trace
from edge_runtime.times import describe_duration

_BLOCK = 50_000  # samples between steps of the progress bar
_SAME_PERIOD = 1.2  # periods within this ratio pass for equal


@dataclass(frozen=True)
class Story:
    """An incident from its first alarm to its end, through all the alarms that superseded one another."""

    events: tuple[Event, ...]

    @property
    def alarms(self) -> tuple[Event, ...]:
        """Its `raised` events."""
        return tuple(event for event in self.events if event.event == "raised")

    @property
    def cleared(self) -> Event | None:
        """Its end, or None if it is still open at the end of the recording."""
        last = self.events[-1]
        return last if last.event == "cleared" and not last.superseded else None

    @property
    def worst(self) -> Event:
        """Its first major alarm, or else its first."""
        return next((alarm for alarm in self.alarms if alarm.severity == "major"), self.alarms[0])

    @property
    def severity(self) -> Severity:
        """The highest that it reached."""
        return self.worst.severity


@dataclass(frozen=True, eq=False)
class Replay:
    """What `replay` found."""

    artifact: Artifact
    recording: Recording
    events: tuple[Event, ...]  # `sample` and `onset_sample` are the recording's row numbers
    nearness: Array  # after each sample: 0 at rest, 1 at the threshold and during an incident
    notes: tuple[str, ...]  # the recording's, and warnings where it does not suit the artifact
    expected: Array  # a row per sample and a column per channel; NaN where it is not known
    unfamiliar: NDArray[np.bool_]  # the samples whose conditions the healthy recording never showed

    def incidents(self) -> list[tuple[Event, Event | None]]:
        """Each `raised`, with its `cleared` if there is one."""
        following = (*self.events[1:], None)
        return [
            (event, after if after and after.event == "cleared" else None)
            for event, after in zip(self.events, following, strict=False)
            if event.event == "raised"
        ]

    def stories(self) -> list[Story]:
        """As `incidents`, but an alarm and those that superseded it count as one."""
        return stories_of(self.events)


def stories_of(events: Iterable[Event]) -> list[Story]:
    """The events of one stream, by incident."""
    groups: list[list[Event]] = []
    for event in events:
        if event.event == "raised" and not (groups and groups[-1][-1].superseded):
            groups.append([])
        groups[-1].append(event)
    return [Story(tuple(group)) for group in groups]


def tally(stories: Sequence[Story], noun: str = "incident") -> str:
    """Such as "2 minor incidents", or "1 major and 2 minor incidents"."""
    major = sum(story.severity == "major" for story in stories)
    minor = len(stories) - major
    if major and minor:
        return f"{major:,} major and {count(minor, f'minor {noun}')}"
    return count(len(stories), f"{'major' if major else 'minor'} {noun}") if stories else f"no {noun}"


def unfamiliar_effect(artifact: Artifact) -> str:
    """What unfamiliar conditions do to detectors. Format 3 widens their sets, and format 2 pauses them."""
    model = artifact.machine.regression if artifact.machine else None
    if model and model.widening is None:
        return "What depends on them is not watched there."
    return "In what depends on them, only larger changes are found there."


def replay(
    artifact: Artifact | str | os.PathLike[str],
    recording: str | os.PathLike[str],
    *,
    restart: bool = False,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> Replay:
    """The alarms that an artifact would have raised on a recording.

    Args:
        artifact: Loaded, or the path of its file.
        recording: An export that has the artifact's channels.
        restart: Zero every statistic after each `raised`, and clear nothing, as for counting run lengths.
        options: How to read the recording, where it does not say.
    """
    artifact = artifact if isinstance(artifact, Artifact) else load(artifact)
    samples = read_recording(
        recording,
        options,
        channels=artifact.channels,
        period=artifact.sample_period,
        hold=artifact.hold,
        fitted=artifact.fitted,
    )
    events, trace = _follow(Monitor(artifact, restart=restart), samples)
    warnings = (f"Warning: {warning}" for warning in _mismatches(artifact, samples))
    numbered = tuple(_by_row(event, samples) for event in events)
    notes = (*samples.notes, *warnings, *_skipped(artifact, samples), *_unfamiliar(artifact, samples, trace))
    return Replay(artifact, samples, numbered, trace.nearness, notes, trace.expected, trace.unfamiliar)


def _follow(monitor: Monitor, recording: Recording) -> tuple[list[Event], Trace]:
    values, times, events, parts = recording.values, recording.times, [], []
    with stage("Replaying", len(values)) as advance:
        for start in range(0, max(len(values), 1), _BLOCK):
            block = slice(start, start + _BLOCK)
            found, trace = monitor.follow(values[block], None if times is None else times[block])
            events += found
            parts.append((trace.nearness, trace.expected, trace.unfamiliar))
            advance(len(values[block]))
    return events, Trace(*map(np.concatenate, zip(*parts, strict=True)))


def _by_row(event: Event, recording: Recording) -> Event:
    sample, onset = recording.rows[[event.sample - 1, event.onset_sample - 1]].tolist()
    return replace(event, sample=sample, onset_sample=onset)


def _longest(flags: np.ndarray) -> list[int]:
    """The start of the longest stretch of true flags, and the place after its end. Zeros if there is none."""
    found = runs(flags)
    return found[np.diff(found).argmax()].tolist() if len(found) else [0, 0]


def _mismatches(artifact: Artifact, recording: Recording) -> Iterator[str]:
    found, expected = recording.period, artifact.sample_period
    if found and expected and not 1 / _SAME_PERIOD < found / expected < _SAME_PERIOD:
        yield (
            f"the recording has a sample every {describe_duration(found)}, but the artifact's "
            f"sample_period is {describe_duration(expected)}, so its promise does not carry over. "
            "Export the data at that period, or design for this one."
        )
    absent = np.flatnonzero(np.isnan(recording.values).all(axis=0))
    if names := [artifact.channels[place] for place in absent]:
        verb = "is" if len(names) == 1 else "are"
        yield f"{quote_all(names)} {verb} always missing, which blinds the detectors that need it."
    for name, column in zip(artifact.channels, recording.values.T, strict=True):
        start, stop = _longest(np.isnan(column))
        if max(Policy.dead, len(column) / 20) < stop - start < len(column):
            yield (
                f"{quote_all([name])} is missing in rows {recording.rows[start]:,} to "
                f"{recording.rows[stop - 1]:,}, which blinds the detectors that need it."
            )


def _skipped(artifact: Artifact, recording: Recording) -> Iterator[str]:
    if artifact.condition and not (counted := recording.inside(artifact.condition)).all():
        names = quote_all(clause.channel for clause in artifact.condition.clauses)
        if not counted.any():
            yield f"Warning: the condition on {names} is never met, so every sample is skipped."
        else:
            skipped = np.count_nonzero(~counted)
            yield f"The condition on {names} skips {skipped:,} samples, {skipped / len(counted):.0%} of all."


def _unfamiliar(artifact: Artifact, recording: Recording, trace: Trace) -> Iterator[str]:
    if samples := np.count_nonzero(trace.unfamiliar):
        start, stop = _longest(trace.unfamiliar)
        yield (
            f"In {count(samples, 'sample')}, {samples / len(trace.unfamiliar):.1%} of all, conditions are "
            f"unfamiliar: the healthy recording never showed such values of {quote_all(artifact.given)}. "
            f"{unfamiliar_effect(artifact)} "
            f"The longest stretch is rows {recording.rows[start]:,} to {recording.rows[stop - 1]:,}. "
            "If the machine was well then, `cusum-design refit --add` teaches it."
        )
