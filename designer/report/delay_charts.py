"""Charts of the expected delay: against the size of a change, and against the false-alarm interval."""

from dataclasses import replace

import numpy as np

from designer.design import Curve
from designer.report import axes
from designer.report.axes import Axis
from designer.report.charts import Chart, Line, path, uprights
from edge_runtime.arrays import Array


def by_size(curves: dict[str, Curve], period: float | None) -> Chart | None:
    points = _points(curves)
    if not points:
        return None
    sizes = np.concatenate([x for x, _ in points.values()])
    labels = {curve.label for curve in curves.values()}
    label = labels.pop() if len(labels) == 1 else "Size of the change; 1 is its hardest case"
    x = replace(axes.linear(sizes.min(), sizes.max(), 7), title=label)
    return _delay_chart("Delay against size of change", points, x, 1.0, period)


def by_interval(curves: dict[str, Curve], arl: float, period: float | None) -> Chart | None:
    points = _points(curves)
    if not points:
        return None
    intervals = np.concatenate([x for x, _ in points.values()])
    label = f"{'Samples' if period is None else 'Time'} between false alarms, on average"
    x = replace(axes.samples(intervals.min(), intervals.max(), period), title=label)
    return _delay_chart("Delay against false-alarm interval", points, x, arl, period)


def _points(curves: dict[str, Curve]) -> dict[str, Array]:
    tables = {name: np.array([curve.x, curve.delay], float) for name, curve in curves.items()}
    tables = {name: table[:, np.isfinite(table).all(axis=0)] for name, table in tables.items()}
    return tables if any(table.size for table in tables.values()) else {}


def _delay_chart(title: str, points: dict[str, Array], x: Axis, own: float, period: float | None) -> Chart:
    """Towards no change at all the delay soars to the false-alarm interval, so the top is cut off."""
    delays = np.concatenate([delay for _, delay in points.values()])
    y = axes.samples(delays.min(), min(delays.max(), 300 * np.median(delays)), period, margin=1.2)
    lines = [
        Line(name, path(x.place(at), y.place(delay)), str(number))
        for number, (name, (at, delay)) in enumerate(points.items(), 1)
    ]
    return Chart(title, x, y, lines, marks={"dashed": uprights(x.place([own]))})
