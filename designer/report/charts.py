"""Charts as plain data, which the template draws. Names never enter a drawing except as escaped text."""

from dataclasses import dataclass

import numpy as np

from designer.design import Curve
from designer.recordings.recording import Mask
from designer.report import axes
from designer.report.axes import Axis
from edge_runtime.arrays import Array


@dataclass(frozen=True)
class Line:
    name: str
    path: str  # SVG path data, in a square of 1000


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    lines: list[Line]
    x_label: str = ""
    mark: float | None = None  # where a dashed line stands, as a percentage of x


def path(x: Array, y: Array, breaks: Mask | None = None) -> str:
    """A line through points in percent, lifted at `breaks` and where y is NaN. A lone point is a dot."""
    drawn = np.isfinite(y)
    lifted = ~np.append(False, drawn[:-1]) | (False if breaks is None else breaks)
    across, down = (
        np.rint(part[drawn]).astype(int).tolist() for part in (10 * x, 1000 - 10 * y.clip(-10, 110))
    )
    points = zip(across, down, lifted[drawn].tolist(), strict=True)
    return "".join(f"M{a} {b}l0 0L{a} {b}" if lift else f" {a} {b}" for a, b, lift in points)


def by_size(curves: dict[str, Curve], period: float | None) -> Chart | None:
    points = _points(curves)
    if not points:
        return None
    sizes = np.concatenate([x for x, _ in points.values()])
    labels = {curve.label for curve in curves.values()}
    label = labels.pop() if len(labels) == 1 else "Size of the change; 1 is its hardest case"
    return _delay_chart(points, axes.linear(sizes.min(), sizes.max(), 7), label, 1.0, period)


def by_interval(curves: dict[str, Curve], arl: float, period: float | None) -> Chart | None:
    points = _points(curves)
    if not points:
        return None
    intervals = np.concatenate([x for x, _ in points.values()])
    label = f"{'Samples' if period is None else 'Time'} between false alarms, on average"
    return _delay_chart(points, axes.samples(intervals.min(), intervals.max(), period), label, arl, period)


def _points(curves: dict[str, Curve]) -> dict[str, Array]:
    tables = {name: np.array([curve.x, curve.delay], float) for name, curve in curves.items()}
    tables = {name: table[:, np.isfinite(table).all(axis=0)] for name, table in tables.items()}
    return tables if any(table.size for table in tables.values()) else {}


def _delay_chart(points: dict[str, Array], x: Axis, label: str, own: float, period: float | None) -> Chart:
    """Towards no change at all the delay soars to the false-alarm interval, so the top is cut off."""
    delays = np.concatenate([delay for _, delay in points.values()])
    y = axes.samples(delays.min(), min(delays.max(), 300 * np.median(delays)), period, margin=1.2)
    lines = [Line(name, path(x.place(at), y.place(delay))) for name, (at, delay) in points.items()]
    mark = float(x.place(own))
    return Chart(x, y, lines, label, mark if 0 <= mark <= 100 else None)
