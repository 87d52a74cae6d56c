"""An artifact's detectors in *banks*, one for each time scale, and their statistics in one stream.

The first bank takes every sample's signals. Each later one takes their means over a longer block, when it
ends.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from edge_runtime.arrays import Array, Flags
from edge_runtime.artifact.model import Artifact, Detector
from edge_runtime.detect.cusum import Crossings, Cusums, FewCusums, Rules
from edge_runtime.detect.increments import Increments
from edge_runtime.detect.quiet_bound import QuietBound
from edge_runtime.signals.block_means import BlockMeans


class Bank:
    """Read-only, so all the streams of an artifact share one. `places` are its detectors in the artifact."""

    def __init__(self, detectors: Sequence[Detector], first: int, center: Array, raw: bool) -> None:
        self.block, self.places = detectors[0].block, slice(first, first + len(detectors))
        self._increments, self._terms = Increments(detectors, center, raw), Rules.terms(detectors)
        none = np.zeros(len(detectors), bool)
        self.calm = Rules(self._terms, self._increments, none, none, np.zeros(len(none)))
        bound = QuietBound(self._increments, self.calm.level)
        self._bound = bound if bound.bounded.sum() >= bound.FEWEST_DETECTORS else None

    def cusums(self) -> Cusums:
        return (FewCusums if self._increments.affine else Cusums)(self.calm, self._bound)

    def rules(self, alarmed: Flags, resting: Flags, moved: Array) -> Rules:
        """From tables for all of the artifact's detectors."""
        own = alarmed[self.places], resting[self.places], moved[self.places]
        return Rules(self._terms, self._increments, *own) if any(map(np.count_nonzero, own)) else self.calm


class Banks:
    """All of an artifact's. The slow ones read only `slow_inputs`, so only those are averaged."""

    def __init__(self, artifact: Artifact, raw: bool) -> None:
        slow = [detector.places for detector in artifact.detectors if detector.block > 1]
        self.slow_inputs = np.unique(np.concatenate(slow)) if any(map(len, slow)) else np.zeros(1, np.intp)
        self.machine, self.all, first = artifact.machine, list[Bank](), 0
        for block, group in groupby(artifact.detectors, lambda detector: detector.block):
            detectors, center = list(group), artifact.center
            if block > 1:
                detectors = [
                    replace(d, inputs=np.searchsorted(self.slow_inputs, d.places)) for d in detectors
                ]
                center = center[self.slow_inputs]
            self.all.append(Bank(detectors, first, center, raw))
            first += len(detectors)
        self.level = np.concatenate([bank.calm.level for bank in self.all])


class Statistics:
    """The CUSUMs of one stream. Detectors are numbered as in the artifact."""

    __slots__ = ("_banks", "_fast", "_means", "_slow")

    def __init__(self, banks: Banks) -> None:
        self._banks, self._fast = banks, banks.all[0].cusums()
        self._slow = tuple(bank.cusums() for bank in banks.all[1:])
        self._means = None
        if self._slow and banks.machine:
            clip, density = banks.machine.clip[banks.slow_inputs], banks.machine.density[banks.slow_inputs]
            self._means = BlockMeans([bank.block for bank in banks.all[1:]], clip, density)

    @property
    def step(self) -> Any:
        """A function of one sample's signals, its number and its time, which returns the crossings."""
        return self._step if self._means else self._fast.step

    def table(self) -> Array:
        """Three rows: each statistic, and the sample and the time at which its excursion began."""
        return np.hstack([cusums.table() for _, cusums in self._each()])

    def shares(self) -> Array:
        """Each statistic as a share of its threshold."""
        level = self._banks.level
        W = np.concatenate([cusums.W for _, cusums in self._each()]) if self._slow else self._fast.W
        return W / np.where(level > 0, level, np.inf)

    def state(self) -> dict[str, Any]:
        return {"table": self.table(), "means": self._means and self._means.state()}

    def restore(self, state: dict[str, Any]) -> None:
        for bank, cusums in self._each():
            cusums.restore(state["table"][:, bank.places])
        if self._means:
            self._means.restore(state["means"])

    def latest_means(self, block: int, inputs: int) -> Array:
        """The last means of this length, among all of the artifact's `inputs`."""
        assert self._means
        means, place = np.full(inputs, np.nan), [bank.block for bank in self._banks.all].index(block)
        means[self._banks.slow_inputs] = self._means.latest[place - 1]
        return means

    def zero(self, which: Flags) -> None:
        for bank, cusums in self._each():
            cusums.W[which[bank.places]] = 0.0

    def set_rules(self, alarmed: Flags, resting: Flags, moved: Array) -> None:
        for bank, cusums in self._each():
            cusums.rules = bank.rules(alarmed, resting, moved)

    def scan(self, Z: Array, sample: int, times: Array, path: Array | None) -> tuple[int, Crossings]:
        """As `Cusums.scan`. With slow banks, the state is right only if it says that it took every row."""
        rows, crossings = self._fast.scan(Z, sample + np.arange(len(Z)), times, path)
        if not self._means:
            return rows, crossings
        found = self._means.run(Z[:rows].take(self._banks.slow_inputs, axis=1), sample)
        for bank, cusums, (ends, means) in zip(self._banks.all[1:], self._slow, found, strict=True):
            shares = None if path is None else np.full(len(ends) + 1, (cusums.W / bank.calm.level).max())
            if len(ends):
                taken, more = cusums.scan(
                    means, sample + ends, times[ends], None if shares is None else shares[1:]
                )
                if more and (stop := int(ends[taken - 1]) + 1) <= rows:
                    more = [(bank.places.start + k, total) for k, total in more]
                    rows, crossings = stop, more if stop < rows else crossings + more
            if path is not None and shares is not None:
                np.maximum(path, shares[np.searchsorted(ends, np.arange(len(path)), "right")], out=path)
        return rows, crossings

    def _step(self, z: Array, sample: int, time: float) -> Crossings | None:
        crossings, means = self._fast.step(z, sample, time), self._means
        assert means
        if not (ended := means.step(z[self._banks.slow_inputs], sample)):
            return crossings
        for k in range(ended):
            if more := self._slow[k].step(means.latest[k], sample, time):
                first = self._banks.all[k + 1].places.start
                crossings = [*(crossings or ()), *((first + place, total) for place, total in more)]
        return crossings

    def _each(self) -> "zip[tuple[Bank, Cusums]]":
        return zip(self._banks.all, (self._fast, *self._slow), strict=True)
