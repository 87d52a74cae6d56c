"""The healthy recordings as one table, with the samples outside the condition blanked."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from designer.fit.character import FEWEST_READINGS
from designer.recordings import ReadOptions, Recording, read_recording
from edge_runtime.arrays import Array, tame
from edge_runtime.artifact.model import Condition
from edge_runtime.errors import CusumError
from edge_runtime.signals.inputs import gaps
from edge_runtime.times import describe_duration, rfc3339

MAX_CHANNELS = 500


@dataclass(frozen=True, eq=False)
class Healthy:
    paths: tuple[Path, ...]
    recordings: tuple[Recording, ...]
    condition: Condition | None
    values: Array  # NaN where missing or outside the condition
    counted: np.ndarray  # the rows inside the condition
    starts: tuple[int, ...]  # the first row of each recording

    @classmethod
    def of(
        cls, paths: Sequence[Path], recordings: Sequence[Recording], condition: Condition | None
    ) -> "Healthy":
        counted = np.concatenate([recording.inside(condition) for recording in recordings])
        values = tame(np.concatenate([recording.values for recording in recordings]))
        values[~counted] = np.nan
        if (count := np.count_nonzero(counted)) < FEWEST_READINGS:
            raise CusumError(
                f"{paths[0]}: the recording is too short, with {count} samples"
                f"{' that meet the condition' if condition else ''}. "
                f"At least {FEWEST_READINGS} are needed, and thousands are better: record for longer."
            )
        starts = np.cumsum([0, *(len(recording.values) for recording in recordings[:-1])])
        return cls(tuple(paths), tuple(recordings), condition, values, counted, tuple(starts.tolist()))

    @property
    def channels(self) -> tuple[str, ...]:
        return self.recordings[0].channels

    @property
    def period(self) -> float | None:
        return self.recordings[0].period

    def without(self, names: Container[str], options: ReadOptions) -> "Healthy":
        """Read again, as a long table's samples depend on which channels there are."""
        first = self.recordings[0]
        kept = [j for j, name in enumerate(self.channels) if name not in names]
        hold = first.hold and tuple(first.hold[j] for j in kept)
        model = replace(first, channels=tuple(self.channels[j] for j in kept), hold=hold)
        return Healthy.of(
            self.paths, [read_alike(path, options, model) for path in self.paths], self.condition
        )

    def breaks(self) -> np.ndarray:
        """The rows that start a recording or follow a gap in time."""
        rows = [np.array(self.starts)]
        for start, recording in zip(self.starts, self.recordings, strict=True):
            if recording.times is not None and self.period:
                rows.append(start + gaps(recording.times, self.period))
        return np.concatenate(rows)

    def place(self, first: int, last: int) -> str:
        """Where these rows of the table are, for the user."""
        index = int(np.searchsorted(self.starts, first, "right")) - 1
        recording = self.recordings[index]
        span = np.minimum(np.array([first, last]) - self.starts[index], len(recording.values) - 1)
        when = "" if recording.times is None else f" (from {rfc3339(round(recording.times[span[0]]))})"
        where = f" of {self.paths[index].name}" if len(self.paths) > 1 else ""
        return f"rows {recording.rows[span[0]]:,} to {recording.rows[span[1]]:,}{where}{when}"


def read_healthy(paths: Sequence[Path], options: ReadOptions, ignore: Sequence[str]) -> list[Recording]:
    """The first recording settles the channels, the period and the holds."""
    if not paths:
        raise CusumError("Give at least one recording of the healthy machine.")
    first = read_recording(paths[0], options, ignore=ignore, hold="auto")
    if len(first.channels) > MAX_CHANNELS:
        raise CusumError(
            f"{paths[0]}: {len(first.channels):,} channels, over the limit of {MAX_CHANNELS} for fit. "
            "Split them by machine, or leave some out with --ignore."
        )
    return [first, *(read_alike(path, options, first) for path in paths[1:])]


def read_alike(path: Path, options: ReadOptions, first: Recording) -> Recording:
    other = read_recording(path, options, channels=first.channels, period=first.period, hold=first.hold)
    if first.period and other.period and not 0.8 < other.period / first.period < 1.25:
        raise CusumError(
            f"{path}: a sample comes every {describe_duration(other.period)}, but in the first recording "
            f"every {describe_duration(first.period)}. Export them at the same rate."
        )
    return other
