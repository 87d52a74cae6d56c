"""Charts as plain data, which the macros in charts.html draw as SVG.

Shapes are SVG path data in a square of 1000, which the browser stretches to the room that it has. They hold
only numbers, so a name never enters a drawing except as escaped text.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from designer.report.axes import Axis
from edge_runtime.arrays import Array
from edge_runtime.artifact.model import Severity

SIDE = 1000
_NARROWEST_BAND = 2  # of SIDE, so that an incident of one sample in a year can still be seen


@dataclass(frozen=True)
class Line:
    """A named line. `style` is the end of its CSS class: "reading", "expected", "statistic", "1" to "6"."""

    name: str
    path: str
    style: str


@dataclass(frozen=True)
class Chart:
    """Lines between two axes. The last line is drawn on top."""

    title: str
    x: Axis
    y: Axis
    lines: list[Line]
    note: str = ""  # a few words beside the title
    # Paths behind the lines, by the end of their CSS class: a severity, "unfamiliar", "raised" or "dashed".
    marks: dict[str, str] = field(default_factory=dict)

    def has(self, style: str) -> bool:
        """Whether a line or a mark of this style shows, and so belongs in the legend."""
        return bool(self.marks.get(style)) or any(line.style == style and line.path for line in self.lines)


def path(x: Array, y: Array, breaks: NDArray[np.bool_] | None = None) -> str:
    """A line through points in percent, lifted before `breaks` and where y is NaN. A lone point is a dot.

    >>> path(np.array([0, 10, 20, 30]), np.array([0, 50, np.nan, 100]))
    'M0 1000l0 0L0 1000 100 500M300 0l0 0L300 0'
    """
    drawn = np.isfinite(y)
    lifted = ~np.append(False, drawn[:-1]) | (False if breaks is None else breaks)
    across, down = (
        np.rint(part[drawn]).astype(int).tolist() for part in (10 * x, SIDE - 10 * y.clip(-10, 110))
    )
    points = zip(across, down, lifted[drawn].tolist(), strict=True)
    return "".join(f"M{a} {b}l0 0L{a} {b}" if lift else f" {a} {b}" for a, b, lift in points)


def bands(spans: Iterable[Iterable[float]]) -> str:
    """Upright bands, each from one percentage of x to another. Bands that touch merge, which bounds the size.

    >>> bands([(10, 20), (15, 30), (120, 130)])
    'M100 0H300V1000H100z'
    """
    covered = np.zeros(SIDE, int)
    for start, end in spans:
        if end >= 0 and start <= 100:
            left = min(int(10 * max(start, 0)), SIDE - _NARROWEST_BAND)
            covered[left : max(int(10 * min(end, 100)), left + _NARROWEST_BAND)] = 1
    edges = np.flatnonzero(np.diff(covered, prepend=0, append=0)).reshape(-1, 2)
    return "".join(f"M{left} 0H{right}V{SIDE}H{left}z" for left, right in edges)


def severity_bands(spans: Sequence[tuple[Severity, float, float]]) -> dict[str, str]:
    """The marks for incidents: the `bands` of each severity, of spans from one percentage of x to another."""
    return {
        severity: bands(ends for own, *ends in spans if own == severity) for severity in ("minor", "major")
    }


def uprights(places: Iterable[float]) -> str:
    """Upright lines at those of these percentages of x that are on the chart."""
    columns = sorted({round(10 * place) for place in places if 0 <= place <= 100})
    return "".join(f"M{column} 0v{SIDE}" for column in columns)
