"""The list of an artifact's signals: what each of the detectors' inputs means, and what it is made from."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from edge_runtime.artifact.machine import Machine
from edge_runtime.artifact.model import Artifact

Timing = Literal["run time", "rest time", "running for", "resting for"]
SignalKind = Literal["reading", "level", "error", "relation", "repeat", "deviation"] | Timing
TIMINGS: tuple[Timing, ...] = get_args(Timing)


@dataclass(frozen=True)
class Signal:
    """Channels are given by their place in the artifact."""

    kind: SignalKind
    channel: int  # the one that it is about
    series: int | None = None  # the filter's series, if it comes from one
    partners: frozenset[int] = frozenset()  # the other channels of a relation
    causes: frozenset[int] = frozenset()  # the given channels and switches that it needs

    @property
    def channels(self) -> frozenset[int]:
        """Those whose faults move it."""
        return self.partners | {self.channel}


def signals_of(artifact: Artifact) -> list[Signal]:
    """In the order of the detectors' inputs."""
    each = range(len(artifact.channels))
    if artifact.machine:
        return machine_signals(artifact.machine)
    if not (filter := artifact.filter):
        return [Signal("reading", j) for j in each]
    linked = [filter.link_inputs[filter.link_weights[:, j] != 0, j] % len(each) for j in each]
    return [
        *(Signal("level", j, j) for j in each),
        *(Signal("error", j, j) for j in each),
        *(Signal("relation", j, j, frozenset(linked[j].tolist()) - {j}) for j in each),
        *(Signal("repeat", j, j) for j in each),
    ]


def machine_signals(machine: Machine) -> list[Signal]:
    """The signals of format 2, to which format 3 adds the deviations."""
    size, series = len(machine.turn), []
    for s, j in enumerate(machine.subjects.tolist()):
        read = set((np.flatnonzero(machine.mixing[:, s]) % size).tolist())
        series.append((j, s, frozenset(read - {j}), _causes(machine, [*read, size + s])))
    # In format 2, nothing of a channel is judged while one of its causes is missing or unfamiliar.
    gated = machine.regression if machine.recorded is None else None
    given, none = frozenset(gated.causes.tolist() if gated else ()), frozenset[int]()
    return [
        *(Signal("level", *about) for about in series),
        *(Signal("error", *about) for about in series),
        *(Signal("reading", j, j) for j in range(size)),
        *(Signal("repeat", j, j, causes=causes if gated else none) for j, _, _, causes in series[:size]),
        *(Signal(kind, switch.channel, causes=given) for switch in machine.switches for kind in TIMINGS),
        *(Signal("deviation", *about) for about in series if machine.recorded is not None),
    ]


def _causes(machine: Machine, columns: list[int]) -> frozenset[int]:
    if not (model := machine.regression):
        return frozenset()
    behind = [-1, *model.causes.tolist(), *(switch.channel for switch in machine.switches)]
    behind += [behind[source] for source in model.sources]
    return frozenset(behind[v] for v in np.flatnonzero(machine.needs[:, columns].any(axis=1))) - {-1}
