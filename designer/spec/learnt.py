"""What `fit` learnt from the recordings: the signals, their normal sets, and the data behind them.

This is the part of a fitted spec that is too long to read or edit. It is kept in the .npz file beside it.
Sizes are in the unit of the signal, which for a series is its usual spread.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from designer.tuning import TUNING, Tuning
from edge_runtime.arrays import Array, Indices
from edge_runtime.artifact.catalogue import Signal, SignalKind, signals_of
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import Machine
from edge_runtime.artifact.model import Artifact

Nature = Literal["varies", "switches", "constant", "given", "counter", "sparse"]


@dataclass(frozen=True)
class Scale:
    """The normal set of a signal's means over `block` samples: Gaussian, with a mean in [lower, upper]."""

    block: int
    noise: float  # the spread of one block's mean about the slowly wandering one
    lower: float
    upper: float
    autocorrelation_time: float  # in blocks
    effective_size: float
    wanders: bool = False  # whether the signal moves on time scales that the recording cannot pin down

    def edge(self, sign: int) -> float:
        """How far the normal set reaches upwards (+1) or downwards (−1)."""
        return self.upper if sign > 0 else -self.lower


Ladder = tuple[Scale, ...]  # the fastest first


@dataclass(frozen=True)
class Sets:
    """The nested normal sets of a level or a cycle time. Each minor one lies inside the major ones."""

    minor: Ladder
    major: Ladder  # those of grade 2
    # The blocks whose means are independent, and can be trusted to stay so. Only `fit` needs them.
    white: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Noise:
    """How a prediction error behaves when all is well."""

    spread: float
    autocorrelation_time: float
    time_of_square: float  # the autocorrelation time of its square, which is long if noise comes in bursts
    values: int


@dataclass(frozen=True)
class Channel:
    """`wander`, `smallest` and `major` are what `fit` proposed for the spec, in the user's unit."""

    nature: Nature
    readings: int
    repeats: int = 0  # the most readings in a row that equalled the one before
    wander: float = 0.0
    smallest: float = 0.0
    major: float = 0.0


@dataclass(frozen=True, eq=False)
class Group:
    """Signals that are judged together. Their covariance stays between `lower` and `upper` times this one."""

    block: int
    signals: list[int]
    covariance: Array
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Segment:
    """Samples as they were read, with no break but the gaps in their times."""

    name: str  # of the file
    values: Array
    times: Array | None
    rows: Indices  # each sample's number in the file


@dataclass(frozen=True, eq=False)
class Learnt:
    """Dictionaries are by the number of the signal, as in `catalogue`."""

    model: Artifact  # all that turns samples into signals; its detectors and its promise mean nothing
    channels: tuple[Channel, ...]
    samples: int  # in the recordings, of which `held_out` may be a part
    held_out: Array  # a row per sample: its signals, by a model that had not seen it
    sets: dict[int, Sets]  # of levels, relations and cycle times
    noises: dict[int, Noise]
    overdue: dict[int, float] = field(default_factory=dict)  # the run or rest, so far, that is too long
    groups: tuple[Group, ...] = ()
    innovations: Group | None = None  # each varying channel's most nearly independent signal
    correlations: dict[str, Array] = field(default_factory=dict)  # among those, in the examples of faults
    # For `refit`. Version 1 has none.
    healthy: tuple[Segment, ...] = ()
    examples: dict[str, Segment] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    tuning: Tuning = TUNING

    @property
    def machine(self) -> Machine:
        assert self.model.machine
        return self.model.machine

    @property
    def filter(self) -> Filter:
        assert self.model.filter
        return self.model.filter

    @cached_property
    def catalogue(self) -> list[Signal]:
        return signals_of(self.model)

    def place(self, kind: SignalKind, series: int) -> int:
        """The number of a series' signal. The first series are the channels."""
        count, size = len(self.filter.origin), len(self.model.channels)
        starts = {"level": 0, "error": count, "reading": 2 * count, "repeat": 2 * count + size}
        return series + (len(self.catalogue) - count if kind == "deviation" else starts[kind])

    def timings(self, channel: int, phase: str) -> tuple[int, int]:
        """The signals of a switch's "run" or "rest": the length of the last, and the length so far."""
        places = {signal.kind: i for i, signal in enumerate(self.catalogue) if signal.channel == channel}
        return (
            (places["run time"], places["running for"])
            if phase == "run"
            else (places["rest time"], places["resting for"])
        )

    def frozen_after(self, j: int) -> int:
        """The repeats that are too many: the recording's most, carried to the promise by a geometric tail."""
        channel, chances = self.channels[j], len(self.catalogue) * self.model.guarantee.arl
        reach = max(math.log(chances) / math.log(max(channel.readings, 2)), 1.0)
        return max(10, math.ceil((2 if channel.repeats <= 2 else 3) * reach * (channel.repeats + 1)))

    def lasts(self, series: int) -> bool:
        """Whether a step stays in it. If it uses the channel's own last reading, a step soon passes."""
        return not self.machine.mixing[len(self.model.channels) + self.catalogue[series].channel, series]
