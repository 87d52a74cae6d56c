"""Which channels the detectors can judge now, and why not the others.

A monitor that says `ok` while it sees nothing is worse than none. A channel counts as watched while at least
one detector that judges it has all that it needs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge_runtime.arrays import Flags
from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.series import Series
from edge_runtime.signals.stages import SignalStages


@dataclass(frozen=True)
class Cause:
    """Why no detector can judge a channel.

    `channel` is the dead one: the channel itself, or one that its detectors need.
    """

    kind: Literal["dead", "condition", "unfamiliar", "warming", "rounding"]
    channel: str | None = None

    @property
    def text(self) -> str:
        """A phrase for a person."""
        return {
            "dead": f'"{self.channel}" brings no usable readings',
            "condition": "the condition (when) is not met",
            "unfamiliar": "the conditions are unlike any in the recording",
            "warming": "its history is still filling, after a start or a gap",
            "rounding": "it repeats one value, and is rounded more coarsely than in the recording",
        }[self.kind]


def unwatched(
    wiring: Wiring, stages: SignalStages | None, dead: Iterable[str], among: Flags | None = None
) -> dict[str, Cause]:
    """The cause for each channel that has detectors (`among` these), none of which gets evidence."""
    if stages and stages.paused:
        return dict.fromkeys(wiring.watched, Cause("condition"))
    names, series = wiring.artifact.channels, stages.series if stages else None
    stopped = [(Cause("dead", name), wiring.needs[:, names.index(name)]) for name in dead]
    if series:
        stopped += _doubted(wiring, series).items()
    if series and series.rounding and series.rounding.active:
        stopped += [(Cause("rounding"), wiring.subjects[:, j]) for j in series.rounding.doubtful()]
    if not stopped:
        return {}
    subjects = wiring.subjects if among is None else wiring.subjects & among[:, None]
    judged = subjects[~np.any([detectors for _, detectors in stopped], axis=0)].any(axis=0)
    causes = {}
    for j in np.flatnonzero(subjects.any(axis=0) & ~judged).tolist():
        found = [cause for cause, detectors in stopped if subjects[detectors, j].any()]
        causes[names[j]] = own if (own := Cause("dead", names[j])) in found else found[0]
    return causes


def paused(wiring: Wiring, stages: SignalStages) -> bool:
    """Whether the condition, or unfamiliar conditions, stop every detector."""
    stopped = _doubted(wiring, stages.series) if stages.series else {}
    return stages.paused or bool(np.all(stopped.get(Cause("unfamiliar"), False)))


def _doubted(wiring: Wiring, series: Series) -> dict[Cause, Flags]:
    """The detectors that are stopped by doubtful causes. Only format 2 does that: it cannot widen sets."""
    machine = wiring.artifact.machine
    model = machine.regression if machine else None
    if not (
        machine and model and model.widening is None and series.residuals and series.residuals.doubts.any()
    ):
        return {}
    doubts, size = series.residuals.doubts, len(machine.turn)
    averages = np.arange(len(machine.needs))[len(machine.needs) - len(model.rates) :]
    doubted = {
        Cause("unfamiliar"): model.compared[: None if doubts[0] else 0],
        Cause("warming"): averages[doubts[1:] > 0],
    }
    stopped = {}
    for cause, variables in doubted.items():
        columns = np.asarray(machine.needs[variables].any(axis=0))
        blind = columns[size:] | machine.mixing[np.tile(columns[:size], 2)].any(axis=0)
        timed = cause.kind == "unfamiliar" and bool(doubts[0])
        kinds = np.array([wiring.kind(k) or "" for k in range(len(wiring.detectors))])
        of_series = wiring.series[:, blind].any(axis=1) & (kinds != "reading")
        stopped[cause] = of_series | (timed & np.isin(kinds, TIMINGS))
    return stopped
