"""How the expected delay depends on the size of a change, and on the false-alarm interval."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from designer.design import Curve, Design, ExpectedDelay
from designer.progress import stage
from designer.report import axes
from designer.report.axes import Axis
from designer.report.charts import Chart, Line, path, uprights
from edge_runtime.arrays import Array

_MOST_CURVES = 6  # as many as charts.css has colours


@dataclass(frozen=True)
class Delays:
    """The two charts, and what they say in a number each. None stands for what the curves do not cover."""

    by_size: Chart | None
    by_interval: Chart | None
    if_doubled: float | None  # the factor on the delay when a change is twice as large
    if_stricter: float | None  # the factor when false alarms are to be ten times rarer


def delays(design: Design) -> Delays:
    """Work out and draw the curves of a few of the design's changes."""
    period, arl = design.artifact.sample_period, design.artifact.guarantee.arl
    drawn = _typical(design.outlooks)
    with stage("Working out delays", 2 * len(drawn)) as advance:
        by_size = {change.name: _work_out(change.by_size, advance) for change in drawn}
        by_arl = {c.name: _as_promised(_work_out(c.by_arl, advance), c.delay, arl) for c in drawn}
    return Delays(
        _by_size(by_size, period),
        _by_interval(by_arl, arl, period),
        _effect(by_size.values(), 1.0, 2.0),
        _effect(by_arl.values(), arl, 10 * arl),
    )


def _work_out(curve: Callable[[], Curve], advance: Callable[[float], None]) -> Curve:
    result = curve()
    advance(1)
    return result


def _as_promised(curve: Curve, delay: float, arl: float) -> Curve:
    """Detectors share the promise, so each one's own interval is longer. Scale it back to the promise."""
    own = [x for x, value in zip(curve.x, curve.delay, strict=True) if math.isclose(value, delay)]
    factor = min((arl / x for x in own), key=lambda ratio: abs(math.log(ratio)), default=1.0)
    return replace(curve, x=tuple(factor * x for x in curve.x))


def _effect(curves: Iterable[Curve], here: float, there: float) -> float | None:
    """The factor by which the middling curve's delay changes between two values of x."""
    logs = [
        np.diff(np.interp(np.log([here, there]), np.log(curve.x), np.log(curve.delay)))
        for curve in curves
        if curve.x and curve.x[0] <= here and there <= curve.x[-1] and np.isfinite(curve.delay).all()
    ]
    return float(np.exp(np.median(logs))) if logs else None


def _typical(changes: tuple[ExpectedDelay, ...]) -> list[ExpectedDelay]:
    """All the changes, or of many a few that span their delays, from the quickest to the slowest."""
    if len(changes) <= _MOST_CURVES:
        return list(changes)
    unlike = {f"{change.delay:.2g}": change for change in reversed(changes)}
    ranked = sorted(unlike.values(), key=lambda change: change.delay)
    return [
        ranked[rank] for rank in np.unique(np.linspace(0, len(ranked) - 1, _MOST_CURVES).round().astype(int))
    ]


def _by_size(curves: dict[str, Curve], period: float | None) -> Chart | None:
    points = _points(curves)
    if not points:
        return None
    sizes = np.concatenate([x for x, _ in points.values()])
    labels = {curve.label for curve in curves.values()}
    label = labels.pop() if len(labels) == 1 else "Size of the change; 1 is its hardest case"
    x = replace(axes.linear(sizes.min(), sizes.max(), 7), title=label)
    return _delay_chart("Delay against size of change", points, x, 1.0, period)


def _by_interval(curves: dict[str, Curve], arl: float, period: float | None) -> Chart | None:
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
