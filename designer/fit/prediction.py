"""Least-squares predictions of a channel: from its own past, and from the other channels."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from designer.fit.character import Character
from designer.fit.series import follow
from edge_runtime.arrays import Array

LAGS = 8
MOST_LINKS = 5

_MOST_ROWS = 50_000  # more rows than this, spread evenly, improve no coefficient
_LEAST_GAIN = 0.05  # the share of the remaining variance that one more link must explain
_WORTHWHILE = 0.7  # a relation must leave less than this share of the variance that the channel alone leaves

Rows = NDArray[np.intp]


def spread_rows(count: int) -> Rows:
    """Rows that have a full history."""
    return np.unique(np.linspace(LAGS, count - 1, min(count, _MOST_ROWS)).astype(np.intp))


def histories(y: Array, patience: float, rows: Rows) -> Array:
    """Each row's reading and those before it, newest first, held over the usual gaps as on a device."""
    held = pd.Series(y).ffill(limit=int(patience)).to_numpy() if patience else y
    return np.column_stack([y[rows], *(held[rows - lag] for lag in range(1, LAGS + 1))])


def own_past(windows: Array) -> tuple[Array, float]:
    """Taps chosen by BIC, and the spread of their error.

    They sum to 1, so that the error does not depend on the level: slow drift is not mistaken for noise.
    """
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) < 2 * LAGS:
        return np.eye(LAGS)[0], math.sqrt(2)
    steps = np.column_stack([windows[:, 2:], windows[:, 0]]) - windows[:, 1:2]
    gram, count = steps.T @ steps / len(steps), len(steps)
    gram += (1e-9 * gram.trace() + 1e-24) * np.eye(LAGS)
    fits = [np.linalg.solve(gram[:order, :order], gram[:order, -1]) for order in range(LAGS)]
    errors = [gram[-1, -1] - gram[-1, : len(fit)] @ fit for fit in fits]
    best = int(np.argmin(count * np.log(errors) + np.arange(LAGS) * math.log(count)))
    taps = np.concatenate([[1 - fits[best].sum()], fits[best], np.zeros(LAGS - 1 - best)])
    return taps, errors[best] ** 0.5


def levels(y: Array, character: Character, rows: Rows) -> Array:
    """The channel's level at each row and at the row before, about a baseline like the device's."""
    known, baseline = np.isfinite(y), np.zeros(len(y))
    if character.nature == "drifts":
        baseline[known] = follow(y[known], character.time_constant)
    return np.array([y[rows], y[rows - 1]]) - baseline[rows]


def choose_links(window: Array, usable: NDArray[np.bool_], alone: Array) -> dict[int, list[int]]:
    """For each channel with a relation, the columns of `window` that predict it.

    `window` is the levels and then the previous levels; `alone` is each channel's error without the others.
    """
    size, candidates = len(usable), np.tile(usable, 2)
    filled = pd.DataFrame(window).ffill().fillna(0.0).to_numpy()
    gram = filled.T @ filled / len(filled)
    least_gain = max(_LEAST_GAIN, 3 * math.log(len(filled) * size) / len(filled))
    links = {}
    for j in np.flatnonzero(usable).tolist():
        chosen, left = _stepwise(gram, j, candidates, least_gain)
        if any(k % size != j for k in chosen) and left < _WORTHWHILE * min(alone[j] ** 2, gram[j, j]):
            links[j] = chosen
    return links


def _stepwise(
    gram: Array, j: int, candidates: NDArray[np.bool_], least_gain: float
) -> tuple[list[int], float]:
    """Forward selection by a partial Cholesky factor. Returns the columns and the variance left."""
    chosen: list[int] = []
    factor, left, shared = np.zeros((0, len(gram))), gram.diagonal().copy(), gram[j].copy()
    for _ in range(MOST_LINKS):
        open_to = candidates & (left > 1e-4 * gram.diagonal()) & (np.arange(len(gram)) != j)
        gains = np.divide(shared**2, left, out=np.zeros(len(gram)), where=open_to)
        k = int(gains.argmax())
        if gains[k] <= least_gain * max(left[j], 1e-4 * gram[j, j]):
            break
        row = (gram[k] - factor[:, k] @ factor) / math.sqrt(left[k])
        factor, left, shared = np.vstack([factor, row]), left - row**2, shared - row[j] * row
        chosen.append(k)
    return chosen, left[j]


def link_tables(window: Array, links: dict[int, list[int]]) -> tuple[Rows, Array]:
    """The filter's `link_inputs` and `link_weights`."""
    size = window.shape[1] // 2
    inputs = np.tile(np.arange(size), (1 + max(map(len, links.values()), default=0), 1))
    weights = np.zeros(inputs.shape)
    for j, chosen in links.items():
        table = window[:, [j, *chosen]]
        table = table[np.isfinite(table).all(axis=1)]
        inputs[1 : 1 + len(chosen), j] = chosen
        weights[: 1 + len(chosen), j] = [1, *-np.linalg.lstsq(table[:, 1:], table[:, 0])[0]]
    return inputs, weights
