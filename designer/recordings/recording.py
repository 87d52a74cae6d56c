"""The samples of a recording, and the account of how they were read."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Condition
from edge_runtime.errors import printable
from edge_runtime.signals.gaps import unmet

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples in time order."""

    channels: tuple[str, ...]
    values: Array  # a row per sample and a column per channel; NaN where missing
    times: Array | None  # epoch seconds
    rows: Indices  # each sample's number, from 1: in a wide table, its data row, or the row that is held
    period: float | None  # seconds
    hold: tuple[float, ...] | None  # seconds that each channel's last reading stood in
    notes: tuple[str, ...]  # what was understood; what may be wrong starts with "Warning:"

    @property
    def first_row(self) -> int:
        """The number of the first sample."""
        return int(self.rows[0])

    def place(self, row: int, time: float | None) -> int:
        """The index of the sample with this number and `time`, or of the nearest one if it was left out.

        The time tells apart the samples that hold one row, since they share its number.
        """
        first, end = np.searchsorted(self.rows, [row, row + 1]).tolist()
        if end - first > 1 and self.times is not None and time is not None:
            first += int(np.searchsorted(self.times[first : end - 1], time))
        return min(first, len(self.rows) - 1)

    def only(self, keep: Mask) -> "Recording":
        """The samples at which `keep` is true, with their numbers as they are."""
        times = None if self.times is None else self.times[keep]
        return replace(self, values=self.values[keep], rows=self.rows[keep], times=times)

    def inside(self, condition: Condition | None) -> np.ndarray:
        """Which samples meet the `condition` and so count, as on the device."""
        if condition is None:
            return np.ones(len(self.values), bool)
        return np.logical_not(unmet(self.values, self.channels, condition).any(axis=1))


@dataclass
class Notes:
    """Sentences for the user, each said once."""

    lines: list[str] = field(default_factory=list)

    def say(self, sentence: str) -> None:
        """Tell what was understood."""
        if sentence not in self.lines:
            self.lines.append(sentence)

    def warn(self, sentence: str) -> None:
        """Tell what may be wrong. The `sentence` starts with a small letter."""
        self.say(f"Warning: {sentence}")


def quote(text: object) -> str:
    """A name or cell from the file, made safe and short for a message."""
    shown = printable(str(text))
    return f'"{shown if len(shown) <= 60 else shown[:59] + "…"}"'


def quote_all(texts: Iterable[str], most: int = 12) -> str:
    """The first `most` of `texts`, each as by `quote`, and how many more there are."""
    quoted = [quote(text) for text in texts]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def count(number: int | np.integer, noun: str) -> str:
    """A `number` with its `noun`, as in 1 row or 2,000 rows."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
