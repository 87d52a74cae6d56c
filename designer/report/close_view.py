"""A close view of one incident: a few channels against what was expected, from before its onset.

It is drawn from plain arrays, for the report and the console alike, and imports neither the compiler nor the
reader of recordings. The HTML has no script, `style` attribute or id, so a page can hold any number of
views under `default-src 'none'; style-src 'self'`. The page must load `templates.CHARTS_CSS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from designer.report import axes
from designer.report.charts import Chart, severity_bands, uprights
from designer.report.strips import Strips
from designer.report.templates import environment
from edge_runtime.artifact.model import Severity

_COLUMNS = 400
_LEAST_BEFORE = 100  # samples before the onset: enough to see what the usual noise is like


@dataclass(frozen=True)
class CloseView:
    """What the macro `close_view` of charts.html draws. In any template, `{{ view }}` does the same."""

    strips: list[Chart]
    left_out: int  # channels that are not drawn

    def __html__(self) -> Markup:
        return Markup(environment().get_template("charts.html").module.close_view(self))  # type: ignore[attr-defined]


def close_view(
    times: ArrayLike,
    values: ArrayLike,
    expected: ArrayLike | None,
    channels: Sequence[str],
    *,
    onset: float | None,
    raised: float | None,
    cleared: float | None = None,
    alarms: Sequence[tuple[float, Severity]] = (),
    moved: Sequence[str] = (),
    given: Sequence[str] = (),
    most: int = 4,
    zone: tzinfo | None = UTC,
) -> CloseView | None:
    """Draw all of these samples, or return None if there is none. `close_rows` picks a good stretch of many.

    Args:
        times: each sample's time in epoch seconds, in any order.
        values, expected: a row per sample and a column per channel, NaN or None where unknown.
        channels: the columns' names, which may be any text.
        onset, raised, cleared: the incident's times. It is shaded from `raised` to `cleared`, or to the end.
            With only `onset`, a stretch is marked at its start and nothing is shaded.
        alarms: the time and severity of each of its alarms, in order. By default, one major one at `raised`.
        moved: the channels that the event names. They are drawn first.
        given: the channels that are causes. They follow, and then the others, up to `most` in all.
        zone: the time zone of the labels. None says that the times are sample numbers.

    >>> flow = [[48], [49], [41], [40]]
    >>> view = close_view([0, 60, 120, 180], flow, [[48.5]] * 4, ["<flow>"], onset=120, raised=180)
    >>> "&lt;flow&gt;" in view.__html__()
    True
    """
    at = np.asarray(times, float)
    rows = np.flatnonzero(np.abs(at) < 1e18)  # not NaN, and no overflow on the axis
    if not len(rows) or not len(channels):
        return None
    rows = rows[np.argsort(at[rows], kind="stable")]
    at, readings = at[rows], np.asarray(values, float)[rows]
    predicted = None if expected is None else np.asarray(expected, float)[rows]

    x = axes.sample_numbers(at[0], at[-1]) if zone is None else axes.clock(at[0], at[-1], zone)
    marks = {"dashed": uprights([] if onset is None else x.place([onset]))}
    if raised is not None:
        starts, severities = zip(*alarms or [(raised, "major")], strict=True)
        edges = x.place([*starts, np.inf if cleared is None else cleared])
        marks |= severity_bands(list(zip(severities, edges, edges[1:], strict=False)))
        marks["raised"] = uprights(edges[:-1])
    strips = Strips(x, at, marks, _COLUMNS)

    columns = {name: column for column, name in enumerate(channels)}
    alarm_row = None if raised is None else min(int(np.searchsorted(at, raised)), len(at) - 1)
    drawn = [
        strips.channel(
            name,
            readings[:, columns[name]],
            None if predicted is None or name in given else predicted[:, columns[name]],
            note="given" if name in given else "",
            keep=readings[alarm_row, columns[name]] if alarm_row is not None and name in moved else np.nan,
        )
        for name in _chosen(channels, moved, given, most)
    ]
    return CloseView(drawn, len(columns) - len(drawn))


def _chosen(channels: Sequence[str], moved: Sequence[str], given: Sequence[str], most: int) -> list[str]:
    """However many channels moved, one place is kept for a cause, since it explains what was expected."""
    known = set(channels)
    first = [name for name in moved if name in known][: max(most - 1, 1) if given else most]
    return [name for name in dict.fromkeys([*first, *given, *channels]) if name in known][:most]


def close_rows(times: ArrayLike, onset: float, raised: float, cleared: float | None = None) -> slice:
    """The rows of rising `times` that show an incident well: the normal before it, its onset and its alarm.

    The end of the incident is included too, unless it is so far off that the onset would shrink to a line.

    >>> close_rows(np.arange(10_000.0), onset=5000, raised=5010, cleared=5100)
    slice(4900, 5151, None)
    >>> close_rows(np.arange(10_000.0), onset=5000, raised=5010)
    slice(4900, 5111, None)
    """
    first, alarm, last = np.searchsorted(
        times, [onset, raised, np.inf if cleared is None else cleared]
    ).tolist()
    before = max(_LEAST_BEFORE, 3 * (alarm - first))
    if last - alarm > 5 * before:
        return slice(max(first - before, 0), alarm + before + 1)
    before = max(before, (last - first) // 2)
    return slice(max(first - before, 0), last + before // 2 + 1)
