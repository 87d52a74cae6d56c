"""Fitting the filter, and running the device's own code over each part of the data that a fit did not see."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from designer.fit import prediction
from designer.fit.character import Character
from designer.fit.healthy import Healthy
from designer.fit.series import tamed
from designer.progress import stage
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import SIGNALS, Filter
from edge_runtime.artifact.model import Artifact, Guarantee
from edge_runtime.signals.inputs import Front

FOLDS = 4

_WILD = 6  # spreads, beyond which a reading is kept out of the history; Gaussian noise never gets there
_CHUNK_VALUES = 1 << 16


class Learner:
    """Holds the regressors once, so that the filter can be fitted without each fold in turn."""

    def __init__(self, healthy: Healthy, characters: list[Character], copies: dict[int, int]) -> None:
        self._healthy, self._characters = healthy, characters
        counted = np.flatnonzero(healthy.counted)
        self._edges = [0, *counted[np.arange(1, FOLDS) * len(counted) // FOLDS].tolist(), len(healthy.values)]
        rows = self._unbroken_rows(counted)
        self._folds = np.searchsorted(self._edges, rows, "right") - 1
        self._histories, pairs = [], []
        for column, character in zip(healthy.values.T, characters, strict=True):
            y = tamed((column - character.origin) / character.unit)
            self._histories.append(prediction.histories(y, character.patience, rows))
            pairs.append(prediction.levels(y, character, rows))
        self._window = np.concatenate(np.swapaxes(pairs, 0, 1)).T
        usable = np.array([c.varies and not c.patience for c in characters])
        usable[list(copies)] = False
        self._taps, errors = self._own_past(self._folds >= 0)
        self._errors = np.maximum(errors, [max(c.quantum / 2, 1e-6) for c in characters])
        self._links = prediction.choose_links(self._window, usable, self._errors) if len(rows) else {}

    def filter(self) -> Filter:
        """Fitted on all the data."""

        def each(field: str) -> Array:
            return np.array([getattr(character, field) for character in self._characters], float)

        inputs, weights = prediction.link_tables(self._window, self._links)
        return Filter(
            origin=each("origin"),
            unit=each("unit"),
            rate=1 / each("time_constant"),
            reach=np.full(len(self._characters), 4.0),
            drifts=np.array([c.nature in ("drifts", "counter") for c in self._characters], float),
            warmup=each("warmup"),
            limit=np.where(each("noise") > 0, _WILD * self._errors, 1e30),
            patience=each("patience"),
            taps=self._taps[: np.flatnonzero(self._taps.any(axis=1)).max() + 1],
            link_inputs=inputs,
            link_weights=weights,
        )

    def held_out_signals(self) -> np.ndarray:
        """A row for each sample, from a filter whose predictions were fitted without that quarter."""
        healthy, width = self._healthy, len(self._characters)
        filters = [self._without(fold) for fold in range(FOLDS)]
        signals = np.empty((len(healthy.values), len(SIGNALS) * width), np.float32)
        chunks = range(0, len(signals), max(_CHUNK_VALUES // width, 256))
        cuts = sorted({*self._edges, *healthy.starts, *chunks})
        with stage("Checking on held-out data", len(signals)) as advance:
            state = None
            for start, stop in pairwise(cuts):
                front = self._front(filters[int(np.searchsorted(self._edges, start, "right")) - 1])
                if state and start not in healthy.starts:
                    front.restore(state)
                signals[start:stop] = front.run(*self._raw(start, stop))
                state = front.state()
                advance(stop - start)
        return signals

    def _unbroken_rows(self, counted: np.ndarray) -> prediction.Rows:
        rows = counted[prediction.spread_rows(len(counted))]
        breaks = np.sort(self._healthy.breaks())
        unbroken = rows - breaks[np.searchsorted(breaks, rows, "right") - 1] >= prediction.LAGS
        return rows[unbroken] if unbroken.mean() > 0.1 else rows

    def _own_past(self, used: np.ndarray) -> tuple[Array, Array]:
        fits = [prediction.own_past(windows[used]) for windows in self._histories]
        return np.array([taps for taps, _ in fits]).T, np.array([error for _, error in fits])

    def _without(self, fold: int) -> Filter:
        used = self._folds != fold
        inputs, weights = prediction.link_tables(self._window[used], self._links)
        return replace(self.filter(), taps=self._own_past(used)[0], link_inputs=inputs, link_weights=weights)

    def _front(self, filter: Filter) -> Front:
        healthy, zeros = self._healthy, np.zeros(len(SIGNALS) * len(self._characters))
        no_promise = Guarantee(1.0, "estimated")
        return Front(
            Artifact(
                "", healthy.channels, no_promise, (), zeros, zeros, healthy.period, filter, healthy.condition
            )
        )

    def _raw(self, start: int, stop: int) -> tuple[Array, Array]:
        index = int(np.searchsorted(self._healthy.starts, start, "right")) - 1
        recording, first = self._healthy.recordings[index], self._healthy.starts[index]
        rows = slice(start - first, stop - first)
        times = np.full(stop - start, np.nan) if recording.times is None else recording.times[rows]
        return recording.values[rows], times
