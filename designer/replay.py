"""An artifact run over a recording, by the code that runs on the device."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from designer.progress import stage
from designer.recordings import ReadOptions, Recording, read_recording
from designer.recordings.recording import quote, quote_all
from edge_runtime import Artifact, Event, Monitor, load
from edge_runtime.arrays import Array
from edge_runtime.times import describe_duration

_BLOCK = 50_000  # samples between steps of the progress bar
_SAME_PERIOD = 1.2  # periods within this ratio pass for equal


@dataclass(frozen=True, eq=False)
class Replay:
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


def replay(
    artifact: Artifact | str | os.PathLike[str],
    recording: str | os.PathLike[str],
    *,
    restart: bool = False,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> Replay:
    """With `restart`, every statistic is zeroed after each `raised`, and nothing is `cleared`."""
    artifact = artifact if isinstance(artifact, Artifact) else load(artifact)
    samples = read_recording(
        recording, options, channels=artifact.channels, period=artifact.sample_period, hold=artifact.hold
    )
    events, nearness, expected = _trace(Monitor(artifact, restart=restart), samples)
    warnings = (f"Warning: {warning}" for warning in _mismatches(artifact, samples))
    numbered = tuple(_by_row(event, samples) for event in events)
    notes = (*samples.notes, *warnings, *_skipped(artifact, samples))
    return Replay(artifact, samples, numbered, nearness, notes, expected, np.zeros(len(nearness), bool))


def _trace(monitor: Monitor, recording: Recording) -> tuple[list[Event], Array, Array]:
    values, times = recording.values, recording.times
    events, nearness = [], np.empty(len(values))
    expected = np.empty(values.shape)
    with stage("Replaying", len(values)) as advance:
        for start in range(0, len(values), _BLOCK):
            block = slice(start, start + _BLOCK)
            found, nearness[block] = monitor.trace(values[block], None if times is None else times[block])
            events += found
            expected[block] = monitor.expected()
            advance(len(values[block]))
    return events, nearness, expected


def _by_row(event: Event, recording: Recording) -> Event:
    sample, onset = recording.rows[[event.sample - 1, event.onset_sample - 1]].tolist()
    return replace(event, sample=sample, onset_sample=onset)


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


def _skipped(artifact: Artifact, recording: Recording) -> Iterator[str]:
    if artifact.condition and not (counted := recording.inside(artifact.condition)).all():
        name = quote(artifact.condition.channel)
        if not counted.any():
            yield f"Warning: the condition on {name} is never met, so every sample is skipped."
        else:
            count = np.count_nonzero(~counted)
            yield f"The condition on {name} skips {count:,} samples, {count / len(counted):.0%} of all."
