"""Simulated samples as a sensor would publish them, and as `cusum-edge record` would store them."""

import math
from collections.abc import Sequence
from pathlib import Path

from edge_runtime.arrays import Array
from edge_runtime.host.files import write_atomically
from edge_runtime.times import rfc3339

Message = dict[str, object]


def messages(channels: Sequence[str], values: Array, start: float, period: float) -> list[Message]:
    """A JSON object for each row of `values`, stamped from `start` on. NaN becomes null.

    >>> import numpy as np
    >>> messages(["flow", "level"], np.array([[31.8, np.nan]]), 0, 5)
    [{'time': '1970-01-01T00:00:00Z', 'flow': 31.8, 'level': None}]
    """
    return [
        {"time": rfc3339(start + period * row)}
        | {name: None if math.isnan(value) else value for name, value in zip(channels, sample, strict=True)}
        for row, sample in enumerate(values.tolist())
    ]


def write_recording(path: Path, rows: list[Message]) -> None:
    """The messages as a CSV file."""
    lines = [list(rows[0]), *(map(str, row.values()) for row in rows)]
    write_atomically(path, "".join(",".join(line) + "\n" for line in lines).encode())
