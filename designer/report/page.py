"""The page: its words, its charts and the file."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from designer.compile import compile_spec
from designer.design import Curve, Design, Outlook
from designer.progress import stage
from designer.recordings import ReadOptions
from designer.recordings.recording import count
from designer.replay import Replay, replay
from designer.report import delay_charts
from designer.report.history import history
from designer.report.templates import environment
from designer.spec.model import Spec
from edge_runtime import Event, __version__
from edge_runtime.artifact.file import fingerprint
from edge_runtime.host.files import write_atomically
from edge_runtime.times import describe_duration, rfc3339

_MOST_CURVES = 6
_MOST_INCIDENTS = 500


def report(
    spec: Spec | Design | str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> Replay | None:
    """Write the page to `output`. Returns the replay of `data`, if that is given."""
    design = spec if isinstance(spec, Design) else compile_spec(spec)
    replayed = None if data is None else replay(design.artifact, data, options=options)
    content = _promise(design) | (_findings(replayed, Path(data or "").name) if replayed else {})
    write_atomically(output, _template(design.artifact.sample_period).render(content).encode())
    return replayed


def _promise(design: Design) -> dict[str, Any]:
    artifact, period, arl = design.artifact, design.artifact.sample_period, design.artifact.guarantee.arl
    drawn = _typical(design.outlooks)
    with stage("Working out delays", 2 * len(drawn)) as advance:
        by_size = {outlook.name: _work_out(outlook.by_size, advance) for outlook in drawn}
        by_arl = {o.name: _as_promised(_work_out(o.by_arl, advance), o.delay, arl) for o in drawn}
    delays = [outlook.delay for outlook in design.outlooks]
    return {
        "design": design,
        "artifact": artifact,
        "fingerprint": fingerprint(artifact),
        "version": __version__,
        "delays": _range(min(delays), max(delays), period) if delays else None,
        "by_size": delay_charts.by_size(by_size, period),
        "by_interval": delay_charts.by_interval(by_arl, arl, period),
        "if_doubled": _effect(by_size.values(), 1.0, 2.0),
        "if_stricter": _effect(by_arl.values(), arl, 10 * arl),
    }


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


def _typical(outlooks: tuple[Outlook, ...]) -> list[Outlook]:
    """All the changes, or of many a few that span their delays, from the quickest to the slowest."""
    if len(outlooks) <= _MOST_CURVES:
        return list(outlooks)
    unlike = {f"{outlook.delay:.2g}": outlook for outlook in reversed(outlooks)}
    ranked = sorted(unlike.values(), key=lambda outlook: outlook.delay)
    return [
        ranked[rank] for rank in np.unique(np.linspace(0, len(ranked) - 1, _MOST_CURVES).round().astype(int))
    ]


def _findings(replayed: Replay, file_name: str) -> dict[str, Any]:
    incidents = replayed.incidents()
    with stage("Drawing the recording"):
        return {
            "replay": replayed,
            "file_name": file_name,
            "history": history(replayed),
            "incident_count": len(incidents),
            "incidents": incidents[:_MOST_INCIDENTS],
        }


def _template(period: float | None) -> jinja2.Template:
    words = environment().overlay(cache_size=0)
    words.filters = words.filters | {"span": lambda n: _span(n, period), "count": count, "moment": _moment}
    return words.get_template("page.html", globals={"lasted": _lasted})


def _span(samples: float, period: float | None) -> str:
    if not math.isfinite(samples):
        return "no set time"
    if period is not None:
        return describe_duration(samples * period)
    number = f"{samples:,.0f}" if 100 <= samples < 1e12 else f"{samples:.3g}"
    return f"{number} sample{'' if number == '1' else 's'}"


def _range(least: float, most: float, period: float | None) -> str:
    first, last = _span(least, period), _span(most, period)
    if first == last:
        return first
    return f"{first.removesuffix(' ' + last.split()[-1])} to {last}"


def _moment(time: float | None) -> str:
    return (rfc3339(time) or "").replace("T", " ").removesuffix("Z")


def _lasted(raised: Event, cleared: Event) -> str:
    if raised.time is None or cleared.time is None or cleared.time <= raised.time:
        return count(cleared.sample - raised.sample, "sample")
    return describe_duration(cleared.time - raised.time)
