"""The state in a snapshot of version 1 or 2, which is in positional lists, under today's names.

What those versions did not keep stays as in a new monitor.
"""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from edge_runtime.artifact.model import Artifact
from edge_runtime.detect.attribution import Alarm
from edge_runtime.detect.evidence import mean_of
from edge_runtime.detect.grades import Spell
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.baseline import BLOCK

State = dict[str, Any]


def migrated(wiring: Wiring, old: State, incident: State | None) -> State:
    """`incident` is the open one's `raised`."""
    added, recent = wiring.added, old["recent"].astype(float)
    places = np.delete(np.arange(len(wiring.detectors)), added)
    table, alarmed = np.zeros((3, len(wiring.detectors))), places[old["alarmed"]].tolist()
    table[:, places] = old["statistics"]
    # A level that is far out already is no news, so its higher grades begin in alarm.
    levels, watched = mean_of(recent), wiring.channels[alarmed].any(axis=0)
    for k in added:
        if (
            watched[wiring.channels[k]].any()
            and wiring.detectors[k].increment(levels[wiring.detectors[k].places]) > 0
        ):
            alarmed.append(k)
    lead = int(places[old.get("lead", old["alarmed"].argmax())])
    alarms = {k: _alarm(wiring, k, incident, lead) for k in (*alarmed, lead)} if incident else {}
    spells = {
        (channel, grade): Spell(channel, grade, alarms[k], alarms[k].onset, announced="superseded" not in old)
        for k in sorted(alarmed, key=lambda k: (wiring.grades[k], k == lead))
        for channel in (alarms[k].channels if wiring.policy.by_channel else [0])
        for grade in range(1, wiring.detectors[k].grade + 1)
    }
    return {
        "samples": old["samples"],
        "recent": recent,
        "stages": _stages(wiring.artifact, *old["front"]) if old.get("front") else None,
        "statistics": {
            "table": table,
            "means": dict(zip(("rows", "totals", "latest"), old.get("means", ()), strict=False)),
        },
        "alarms": {k: asdict(alarms[k]) for k in alarmed},
        "spells": list(map(asdict, spells.values())),
        "incident": incident,
        "lead": asdict(alarms[lead]) if incident else None,
        "superseded": old.get("superseded"),
        "milder": math.inf,
    }


def _alarm(wiring: Wiring, k: int, incident: State, lead: int) -> Alarm:
    """Only the incident's own onset was kept, and the channels that it blamed."""
    named = [wiring.artifact.channels.index(name) for name in incident["channels"]]
    own = np.flatnonzero(wiring.channels[k]).tolist()
    blamed = [j for j in named if j in own] or np.flatnonzero(wiring.subjects[k]).tolist()
    if wiring.policy.by_channel and wiring.signal(k):
        blamed = blamed[:1]
    change = incident["change"] if k == lead else wiring.detectors[k].name
    return Alarm(
        k,
        wiring.detectors[k].grade,
        change,
        blamed,
        incident["statistic"],
        incident["sample"],
        incident["onset_sample"],
        incident["onset_time"],
    )


def _stages(
    artifact: Artifact, paused: bool, skipped: int, time: float, burst: int, filtering: Any, *version_2: Any
) -> State:
    clauses = len(artifact.condition.clauses) if artifact.condition else 0
    unmet, _, residuals, _ = version_2 or ([paused] * clauses, 0, None, None)
    state = {"unmet": unmet, "paused": paused, "skipped": skipped, "time": time, "burst": burst}
    if filtering and artifact.filter:
        state["series"] = {"filtering": _filtering(artifact, *filtering), **_residuals(*residuals or ())}
        size = len(artifact.channels)
        state["sample"] = (
            artifact.filter.origin[:size] + artifact.filter.unit[:size] * filtering[2]
        ).tobytes()
    return state


def _filtering(artifact: Artifact, baseline: Any, predictor: Any, previous: Any, last: Any) -> State:
    (waiting, (absent, seen, value)), (history, unsettled) = baseline, predictor
    assert artifact.filter
    block = np.pad(waiting, ((0, BLOCK - len(waiting)), (0, 0)))[: BLOCK * artifact.filter.rate.any()]
    missed, muted, gaps = np.zeros((3, len(value)))
    bursts = {}
    for j, *counts in unsettled:
        missed[j], muted[j], outliers, left, gaps[j] = np.minimum([*counts, math.inf][:5], 1e15)
        if missed[j] > artifact.filter.usual_gap[j]:
            gaps[j], muted[j] = missed[j], artifact.filter.orders[j] + 1
        if left:
            bursts[j] = [int(outliers), int(left), float(gaps[j] * (muted[j] > 0))]
    return {
        "baseline": {"value": value, "seen": seen, "absent": absent, "block": block, "filled": len(waiting)},
        "predictor": {
            "history": history,
            "missed": missed,
            "gap": gaps,
            "muted": muted + 1,
            "bursts": bursts,
        },
        "previous": np.pad(previous, (0, len(value) - len(previous))),
        "last": last,
    }


def _residuals(
    before: Any = None, spread: Any = None, _unknown: Any = None, timers: Any = (), causes: Any = None
) -> State:
    state: State = {}
    if timers:
        state["timers"] = [
            {
                "on": math.nan if on < 0 else float(on),
                "elapsed": elapsed - missed - 1,
                "unseen": missed if on >= 0 else math.inf,
                "whole": whole,
                "lengths": lengths,
            }
            for on, elapsed, missed, whole, *lengths in timers
        ]
    if causes or (before is not None and np.isfinite(before).any()):
        state["residuals"] = {"before": before[0], "spread": spread[0]}
    if causes:
        state["residuals"]["causes"] = {"sums": causes[0][0], "weights": causes[0][1]}
    return state
