"""Which signals, series and channels each of an artifact's detectors reads."""

from functools import cached_property

import numpy as np

from edge_runtime.arrays import Flags
from edge_runtime.artifact.catalogue import Signal, signals_of
from edge_runtime.artifact.model import Artifact


class Wiring:
    """Read-only, so all the streams of an artifact share one. The tables have a row for each detector."""

    def __init__(self, artifact: Artifact) -> None:
        self.artifact, self.signals = artifact, signals_of(artifact)
        self.supports = [np.flatnonzero(detector.support()) for detector in artifact.detectors]
        self.blocks = np.array([detector.block for detector in artifact.detectors])
        self.wide = np.array([len(support) != 1 for support in self.supports])
        # Those of many channels that stand for no known fault.
        self.joint = self.wide & [detector.pattern is None for detector in artifact.detectors]

    def signal(self, detector: int) -> Signal | None:
        """The one that it reads, unless it reads several."""
        return None if self.wide[detector] else self.signals[self.supports[detector][0]]

    @cached_property
    def subjects(self) -> Flags:
        """The channels that a detector judges."""
        return self._table([[signal.channel] for signal in self.signals])

    @cached_property
    def channels(self) -> Flags:
        """The channels whose faults move it."""
        return self._table([list(signal.channels) for signal in self.signals])

    @cached_property
    def needs(self) -> Flags:
        """The channels without which it has no input."""
        return self._table([list(signal.channels | signal.causes) for signal in self.signals])

    @cached_property
    def series(self) -> Flags:
        """The filter's series that it reads."""
        count = len(self.artifact.filter.origin) if self.artifact.filter else 0
        return self._table(
            [[] if signal.series is None else [signal.series] for signal in self.signals], count
        )

    @cached_property
    def watched(self) -> tuple[str, ...]:
        return tuple(self.artifact.channels[j] for j in np.flatnonzero(self.subjects.any(axis=0)))

    def _table(self, by_signal: list[list[int]], width: int | None = None) -> Flags:
        table = np.zeros((len(self.supports), len(self.artifact.channels) if width is None else width), bool)
        for row, support in zip(table, self.supports, strict=True):
            row[[place for i in support.tolist() for place in by_signal[i]]] = True
        return table

    @cached_property
    def level_detectors(self) -> dict[tuple[int, bool], int]:
        """For a series, and whether it rises: the fastest detector of that. Its level is signal `series`."""
        found: dict[tuple[int, bool], int] = {}
        for k, detector in enumerate(self.artifact.detectors):
            signal = self.signal(k)
            plain = detector.H is None and detector.pattern is None
            if signal and signal.kind == "level" and signal.series is not None and plain:
                found.setdefault((signal.series, bool(detector.h[signal.series] > 0)), k)
        return found
