"""Which signals, series and channels each of an artifact's detectors reads."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from edge_runtime.arrays import Array, Flags, Indices
from edge_runtime.artifact.catalogue import Signal, signals_of
from edge_runtime.artifact.migration import added_detectors, migrated
from edge_runtime.artifact.model import Artifact
from edge_runtime.artifact.policy import Policy


class Wiring:
    """Read-only, so all the streams of an artifact share one. The tables have a row for each detector."""

    def __init__(self, stored: Artifact) -> None:
        self.artifact = artifact = migrated(stored)
        self.detectors, self.policy = artifact.detectors, artifact.policy or Policy()
        self.signals, self.added = signals_of(artifact), added_detectors(stored, artifact)
        self.format_2 = stored.policy is None and stored.machine is not None
        self.blocks, self.grades = np.array([(each.block, each.grade) for each in self.detectors]).T
        # Detectors of many channels that stand for no known fault.
        self.joint = np.array([len(each.places) != 1 and each.pattern is None for each in self.detectors])
        self.known_faults = [k for k, each in enumerate(self.detectors) if each.pattern is not None]

    def signal(self, detector: int) -> Signal | None:
        """The one that it reads, unless it reads several."""
        places = self.detectors[detector].places
        return self.signals[places[0]] if len(places) == 1 else None

    def kind(self, detector: int) -> str | None:
        """That of its `signal`."""
        return signal.kind if (signal := self.signal(detector)) else None

    @cached_property
    def lasting(self) -> Flags:
        """Those that watch how high one signal is, and so stay in alarm for as long as a shift lasts."""
        kinds = ("reading", "level", "deviation", "run time", "rest time")
        return np.array([self.kind(k) in kinds and each.H is None for k, each in enumerate(self.detectors)])

    @cached_property
    def fine(self) -> Flags:
        """Those that watch a level more closely than a plain limit does."""
        return self.lasting & [not each.plain for each in self.detectors]

    @cached_property
    def of_errors(self) -> Flags:
        """Those that read a prediction error, in which a step shows only for a moment."""
        return self._table([0] * (signal.kind == "error") for signal in self.signals)[:, 0]

    @cached_property
    def subjects(self) -> Flags:
        """The channels that a detector judges."""
        return self._table([signal.channel] for signal in self.signals)

    @cached_property
    def channels(self) -> Flags:
        """The channels whose faults move it."""
        return self._table(signal.channels for signal in self.signals)

    @cached_property
    def needs(self) -> Flags:
        """The channels without which it has no input."""
        return self._table(signal.channels | signal.causes for signal in self.signals)

    @cached_property
    def series(self) -> Flags:
        """The filter's series that it reads."""
        count = len(self.artifact.filter.origin) if self.artifact.filter else 0
        return self._table(
            ([] if signal.series is None else [signal.series] for signal in self.signals), count
        )

    @cached_property
    def plain_limits(self) -> Array:
        """detectors × channels: how much a channel's offset adds to the increment of a plain limit on it."""
        filter, slopes = self.artifact.filter, [each.h.sum() * each.plain for each in self.detectors]
        assert filter
        return self.subjects * np.outer(slopes, 1 / filter.unit[: len(self.artifact.channels)])

    @cached_property
    def watched(self) -> tuple[str, ...]:
        return tuple(self.artifact.channels[j] for j in np.flatnonzero(self.subjects.any(axis=0)))

    @cached_property
    def telling(self) -> Indices:
        """For each channel, the series that best says what it should read.

        That is a relation if it is over three times as tight as the channel's own series.
        """
        filter, machine, size = self.artifact.filter, self.artifact.machine, len(self.artifact.channels)
        series = np.arange(size)
        if filter and machine:
            for s, j in list(enumerate(machine.subjects))[size:]:
                # One that uses the channel's own last reading would follow a fault, and hide it.
                if not machine.mixing[size + j, s] and filter.unit[s] < min(
                    0.3 * filter.unit[j], filter.unit[series[j]]
                ):
                    series[j] = s
        return series

    def _table(self, by_signal: Iterable[Iterable[int]], width: int | None = None) -> Flags:
        columns = list(by_signal)
        table = np.zeros((len(self.detectors), len(self.artifact.channels) if width is None else width), bool)
        for row, detector in zip(table, self.detectors, strict=True):
            row[[column for i in detector.places.tolist() for column in columns[i]]] = True
        return table
