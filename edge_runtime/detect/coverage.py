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


def unwatched(wiring: Wiring, stages: SignalStages | None, dead: Iterable[str]) -> dict[str, Cause]:
    """The cause for each channel that has detectors, none of which gets evidence."""
    if stages and stages.paused:
        return dict.fromkeys(wiring.watched, Cause("condition"))
    names = wiring.artifact.channels
    stopped = [(Cause("dead", name), wiring.needs[:, names.index(name)]) for name in dead]
    if stages and stages.residuals and stages.residuals.unknown.any():
        stopped.append((Cause("unfamiliar"), _needing(wiring, stages.residuals.strange[-1])))
        stopped.append((Cause("warming"), _needing(wiring, stages.residuals.warming)))
    if stages and stages.rounding and stages.rounding.active:
        stopped += [(Cause("rounding"), wiring.subjects[:, j]) for j in stages.rounding.doubtful]
    if not stopped:
        return {}
    judged = wiring.subjects[~np.any([detectors for _, detectors in stopped], axis=0)].any(axis=0)
    causes = {}
    for j in np.flatnonzero(wiring.subjects.any(axis=0) & ~judged).tolist():
        found = [cause for cause, detectors in stopped if wiring.subjects[detectors, j].any()]
        causes[names[j]] = own if (own := Cause("dead", names[j])) in found else found[0]
    return causes


def all_unfamiliar(wiring: Wiring, stages: SignalStages) -> bool:
    """Whether unfamiliar conditions stop every detector."""
    strange = stages.residuals.strange[-1] if stages.residuals else np.zeros(1, bool)
    return bool(strange.any() and _needing(wiring, strange).all())


def _needing(wiring: Wiring, variables: Flags) -> Flags:
    """The detectors that need one of these variables of the regression."""
    machine = wiring.artifact.machine
    assert machine and machine.regression
    size = len(machine.turn)
    columns = np.asarray(machine.needs[variables].any(axis=0))
    series = columns[size:] | machine.mixing[np.tile(columns[:size], 2)].any(axis=0)
    stopped = np.asarray(wiring.series[:, series].any(axis=1))
    if machine.switches and variables[1 : 1 + len(machine.regression.causes)].any():
        first = len(wiring.signals) - len(TIMINGS) * len(machine.switches)
        stopped |= [bool((support >= first).any()) for support in wiring.supports]
    return stopped
