"""Strip charts: a channel's readings over time, in front of what was expected.

A strip is cut into columns, and each column keeps only its least and its greatest value. So a strip has a
bounded size however long the recording is, and no spike is lost.
"""

import numpy as np

from designer.report import axes
from designer.report.axes import Axis
from designer.report.charts import SIDE, Chart, Line, path
from edge_runtime.arrays import Array
from edge_runtime.errors import printable

_LONGEST_NAME = 200  # characters
_LARGEST = 1e300  # differences of values up to this size do not overflow


class Strips:
    """Draws series that share their samples' places on the axis `x`, which must be in rising order.

    Every strip gets the same `marks` (see `Chart`), and is thinned to `columns`.
    """

    def __init__(self, x: Axis, at: Array, marks: dict[str, str], columns: int = SIDE) -> None:
        self._axis, self._marks = x, marks
        places = x.place(at)
        self._starts = np.flatnonzero(np.diff((places * columns / 100).astype(int), prepend=-1))
        self._x = places[self._starts].repeat(2)
        # The line is lifted over a gap in the recording: a step of many columns, and far above the usual.
        steps = np.diff(self._x, prepend=self._x[0])
        self._gaps = steps > max(500 / columns, 5 * float(np.median(steps[::2])))

    def channel(
        self, name: str, values: Array, expected: Array | None, note: str = "", keep: float = np.nan
    ) -> Chart:
        """The strip of one channel. The reading `keep` stays on the chart, however wild it is."""
        series = {"reading": values} if expected is None else {"expected": expected, "reading": values}
        thinned = {style: self._extremes(one) for style, one in series.items()}
        limits = [limit for one in thinned.values() for limit in _usual_range(one)]
        limits += [float(np.clip(keep, -_LARGEST, _LARGEST))] if np.isfinite(keep) else []
        y = axes.linear(min(limits, default=0.0), max(limits, default=1.0), most=4, margin=0.08)
        title = printable(name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…")
        lines = [
            Line(title if style == "reading" else f"{title}, as expected", self._path(y, one), style)
            for style, one in thinned.items()
        ]
        return Chart(title, self._axis, y, lines, note if lines[-1].path else "no readings", self._marks)

    def statistic(self, title: str, nearness: Array) -> Chart:
        """The strip of the statistic, which is given as a share of its threshold."""
        y = Axis(-0.03, 1.1, {0: "0", 0.5: "50%", 1: "alarm"})
        line = Line("statistic", self._path(y, self._extremes(nearness)), "statistic")
        return Chart(title, self._axis, y, [line], marks=self._marks)

    def _extremes(self, values: Array) -> Array:
        """Two values for each column: its least and greatest, in the direction in which the series goes."""
        values = np.where(np.isfinite(values), values.clip(-_LARGEST, _LARGEST), np.nan)
        low, high = (extreme.reduceat(values, self._starts) for extreme in (np.fmin, np.fmax))
        falls = values[self._starts] > values[np.append(self._starts[1:], len(values)) - 1]
        return np.where(falls, [high, low], [low, high]).T.ravel()

    def _path(self, y: Axis, extremes: Array) -> str:
        room = y.high - y.low
        heights = y.place(extremes.clip(y.low - room, y.high + room))
        needed = np.ones(len(heights), bool)
        needed[1::2] = heights[1::2] != heights[::2]
        return path(self._x[needed], heights[needed], self._gaps[needed])


def _usual_range(values: Array) -> list[float]:
    """The least and greatest value, but for a few wild ones that would flatten the rest."""
    values = values[np.isfinite(values)]
    if not len(values):
        return []
    low, high = np.percentile(values, [1, 99], method="nearest")
    if high > low:
        values = values[(values >= low - 5 * (high - low)) & (values <= high + 5 * (high - low))]
    return [float(values.min()), float(values.max())]
