"""Reading the recordings of one machine alike, and keeping as much of them as a spec can hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from designer.calibration.time_series import runs
from designer.recordings import ReadOptions, Recording, read_recording
from designer.spec.learnt import Segment
from edge_runtime.arrays import Array, tame
from edge_runtime.errors import CusumError
from edge_runtime.times import describe_duration

MAX_CHANNELS = 500

_EXTREMES = 3  # stretches kept for each channel: its highest, its lowest and its roughest


@dataclass(frozen=True)
class Sampling:
    """How readings become samples. The first recording settles it."""

    channels: tuple[str, ...]
    period: float | None
    hold: tuple[float, ...] | None

    def read(self, path: Path, options: ReadOptions) -> Recording:
        other = read_recording(path, options, channels=self.channels, period=self.period, hold=self.hold)
        if self.period and other.period and not 0.8 < other.period / self.period < 1.25:
            raise CusumError(
                f"{path}: a sample comes every {describe_duration(other.period)}, but in the first recording "
                f"every {describe_duration(self.period)}. Export them at the same rate."
            )
        return other

    def without(self, names: Sequence[str]) -> "Sampling":
        kept = [j for j, name in enumerate(self.channels) if name not in names]
        return Sampling(
            tuple(self.channels[j] for j in kept),
            self.period,
            self.hold and tuple(self.hold[j] for j in kept),
        )


def read_healthy(
    paths: Sequence[Path], options: ReadOptions, ignore: Sequence[str]
) -> tuple[Sampling, list[Recording]]:
    if not paths:
        raise CusumError("Give at least one recording of the healthy machine.")
    first = read_recording(paths[0], options, ignore=ignore, hold="auto")
    if len(first.channels) > MAX_CHANNELS:
        raise CusumError(
            f"{paths[0]}: {len(first.channels):,} channels, over the limit of {MAX_CHANNELS} for fit. "
            "Split them by machine, or leave some out with --ignore."
        )
    sampling = Sampling(first.channels, first.period, first.hold)
    return sampling, [first, *(sampling.read(path, options) for path in paths[1:])]


def segments(paths: Sequence[Path], recordings: Sequence[Recording], most_values: int) -> tuple[Segment, ...]:
    """The recordings whole or, if they hold more than `most_values`, an equal share of each."""
    share = most_values / max(sum(recording.values.size for recording in recordings), 1)
    return tuple(
        Segment(
            path.name,
            each.values[a:b].copy(),
            None if each.times is None else each.times[a:b],
            each.rows[a:b],
        )
        for path, each in zip(paths, recordings, strict=True)
        for a, b in _telling_stretches(each.values, share)
    )


def _telling_stretches(values: Array, share: float) -> list[list[int]]:
    """Those in which a channel is at an extreme, which the thresholds must allow for, and an even sample."""
    count = max(2 * _EXTREMES * values.shape[1], 16)
    length = int(share * len(values) / count)
    if share >= 1 or length < 2:
        return [[0, len(values)]]
    chosen = np.zeros(-(-len(values) // length), bool)
    starts = np.arange(len(chosen)) * length
    for column in map(tame, values.T):
        after, steps = np.append(column[1:], column[-1]), np.abs(np.diff(column, prepend=column[0]))
        # By the milder of two readings in a row, since one outlier raises nothing.
        for score in (
            np.minimum(column, after),
            -np.maximum(column, after),
            np.minimum(steps, np.roll(steps, 2)),
        ):
            chosen[np.fmax.reduceat(np.nan_to_num(score, nan=-np.inf), starts).argmax()] = True
    others = np.flatnonzero(~chosen)
    chosen[others[np.linspace(0, len(others) - 1, count - chosen.sum()).astype(int)]] = True
    return np.minimum(runs(chosen) * length, len(values)).tolist()
