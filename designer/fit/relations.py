"""Finding relations: a channel that a few others predict much better than it can be told without them.

A *static* relation uses the others' present values, and shows a lasting fault. A *dynamic* one also uses the
last sample, the channel's own reading too, and shows a quick departure among channels that all wander.
Partners are chosen by forward selection, anew without each fold, so that held-out errors are not flattered.
"""

import math

import numpy as np

from designer.calibration.time_series import winsorised
from designer.tuning import FEWEST_READINGS, FOLDS, Tuning
from edge_runtime.arrays import Array, Flags, Indices
from edge_runtime.artifact.machine import Relations

_LEAST_GAIN = 0.05  # the share of the remaining variance that one more partner must explain
_MOST_PARTNERS = 5  # each one more is a channel whose loss blinds the relation
_EXACT = 1e-3  # the share of the variance below which what remains is not worth explaining
_COMPLETE = 0.8  # the share of rows in which a partner must have a value

Fit = tuple[list[int], Array, float]  # partners, their weights, and the intercept


def find_relations(
    window: Array, folds: Indices, usable: Flags, alone: Array, tuning: Tuning
) -> list[Relations] | None:
    """Without each fold, and then on all.

    `window` has the channels' residuals and then those a sample earlier. `alone` is the spread of each
    channel's prediction error without the others.
    """
    size = len(usable)
    usable = usable & (np.isfinite(window[:, :size]).mean(axis=0) >= _COMPLETE)
    rows = np.isfinite(window[:, :size][:, usable]).all(axis=1)
    if usable.sum() < 2 or np.bincount(folds[rows], minlength=FOLDS).min() < FEWEST_READINGS // FOLDS:
        return None
    table = np.nan_to_num(np.where(np.isnan(window), np.tile(window[:, :size], 2), window)[rows])
    selection = _Selection(np.column_stack([winsorised(column) for column in table.T]), folds[rows])
    found: list[tuple[int, list[Fit]]] = []
    for j in np.flatnonzero(usable).tolist():
        others = usable & (np.arange(size) != j)
        fits, static = selection.fits(j, np.append(others, np.zeros(size, bool)))
        if static < tuning.relation_gain * selection.spread[j]:
            found.append((j, fits))
        fits, dynamic = selection.fits(j, np.append(others, usable))
        if dynamic < tuning.dynamic_gain * min(alone[j], static) and any(k % size != j for k in fits[-1][0]):
            found.append((j, fits))
    return [_tables([(j, fits[fold]) for j, fits in found]) for fold in range(FOLDS + 1)] if found else None


class _Selection:
    def __init__(self, table: Array, folds: Indices) -> None:
        self.spread = np.maximum(table.std(axis=0), 1e-300)
        self._mean, self._rows = table.mean(axis=0), len(table)
        z = (table - self._mean) / self.spread
        self._parts = [z[folds == fold] for fold in range(FOLDS)]
        counts, sums, grams = (
            np.array(each)
            for each in zip(*((len(X), X.sum(axis=0), X.T @ X) for X in self._parts), strict=True)
        )
        counts, sums, grams = (
            np.concatenate([x.sum(axis=0) - x, [x.sum(axis=0)]]) for x in (counts, sums, grams)
        )
        self._means = sums / counts[:, None]
        self._covariances = grams / counts[:, None, None] - self._means[:, :, None] * self._means[:, None]

    def fits(self, j: int, candidates: Flags) -> tuple[list[Fit], float]:
        """Channel j on some of the candidates, and the spread of its held-out errors."""
        least_gain = max(_LEAST_GAIN, 3 * math.log(self._rows * len(candidates) / 2) / self._rows)
        fits, squares = [], 0.0
        for fold, (covariance, mean) in enumerate(zip(self._covariances, self._means, strict=True)):
            chosen = _forward(covariance, j, candidates, least_gain)
            weights = np.linalg.lstsq(covariance[np.ix_(chosen, chosen)], covariance[chosen, j])[0]
            intercept = mean[j] - mean[chosen] @ weights
            if fold < FOLDS:
                X = self._parts[fold]
                squares += float(((X[:, j] - X[:, chosen] @ weights - intercept) ** 2).sum())
            weights = weights * self.spread[j] / self.spread[chosen]
            fits.append(
                (chosen, weights, self._mean[j] + intercept * self.spread[j] - self._mean[chosen] @ weights)
            )
        return fits, (squares / self._rows) ** 0.5 * self.spread[j] if fits[-1][0] else np.inf


def _forward(covariance: Array, j: int, candidates: Flags, least_gain: float) -> list[int]:
    """Forward selection by a partial Cholesky factor: each step explains most of the rest."""
    chosen: list[int] = []
    factor, left, shared = np.zeros((0, len(covariance))), covariance.diagonal().copy(), covariance[j].copy()
    for _ in range(_MOST_PARTNERS):
        open_to = candidates & (left > 1e-4 * covariance.diagonal()) & (left > 1e-12)
        gains = np.divide(shared**2, left, out=np.zeros(len(covariance)), where=open_to)
        k = int(gains.argmax())
        if gains[k] <= least_gain * max(left[j], _EXACT * covariance[j, j]):
            break
        row = (covariance[k] - factor[:, k] @ factor) / math.sqrt(left[k])
        factor, left, shared = np.vstack([factor, row]), left - row**2, shared - row[j] * row
        chosen.append(k)
    return chosen


def _tables(relations: list[tuple[int, Fit]]) -> Relations:
    inputs = np.tile([j for j, _ in relations], (1 + max(len(fit[0]) for _, fit in relations), 1))
    weights = np.zeros(inputs.shape)
    for k, (_, (chosen, fitted, _)) in enumerate(relations):
        inputs[1 : 1 + len(chosen), k], weights[: 1 + len(chosen), k] = chosen, [1, *-fitted]
    return Relations(inputs, weights, -np.array([fit[2] for _, fit in relations]))
