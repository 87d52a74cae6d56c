"""What each channel should read, given its causes, and how large its errors then are.

The mean is a ridge regression whose groups of terms are chosen by cross-validation, and in which outliers are
weighted down as in Huber's M-estimator. The spread is a gamma regression of the errors' size, with a log
link. Every fit is made without each fold in turn, and then on all the data.
"""

from dataclasses import replace

import numpy as np

from designer.calibration.time_series import winsorised
from designer.fit.terms import Terms
from designer.tuning import FEWEST_READINGS, FOLDS
from edge_runtime.arrays import Array, Indices
from edge_runtime.artifact.machine import SPREADS, Regression

_RIDGES = (1e-6, 1e-4, 1e-3, 1e-2)  # penalties that are tried, for each row and with variables from 0 to 1
_WORTHWHILE = 0.97  # more terms must cut the held-out error to this share, to pay for their risk
_HUBER = 3.0  # mean absolute errors, beyond which a row counts for less
_ROUNDS = 6  # of Fisher scoring
_UNEVEN = 0.005  # the gain in log likelihood per row from which errors count as of more than one size


def fit_mean(terms: Terms, target: Array, folds: Indices) -> Array:
    """(folds + 1) × terms: the weights. All are zero but the constant's if no cause explains the target."""
    weights = np.zeros((FOLDS + 1, terms.now.shape[1]))
    known = np.isfinite(target) & np.isfinite(terms.now).all(axis=1)
    if np.bincount(folds[known], minlength=FOLDS).min() < FEWEST_READINGS // FOLDS:
        return weights
    fits = _Fits(terms.now[known], winsorised(target[known]), folds[known])
    chosen, ridge = terms.groups[0], _RIDGES[1]
    least = fits.held_out_error(chosen, ridge)
    for k, group in enumerate(terms.groups[1:], 1):
        # A curve may explain what its straight line does not, so that comes with any later group.
        tried = sorted({*chosen, *terms.groups[1], *group})
        # A long average widens the sets for a while after each start, so it must earn more.
        needed = _WORTHWHILE ** (k if len(chosen) == 1 else 1 + k / 8)
        if (error := fits.held_out_error(tried, ridge)) < needed * least:
            chosen, least = tried, error
    if len(chosen) == 1:
        return weights
    ridge = min(_RIDGES, key=lambda each: fits.held_out_error(chosen, each))
    table, y = terms.now[known][:, chosen], fits.target
    errors = np.abs(y - table @ fits.weights(chosen, ridge)[-1])
    trust = (
        np.minimum(_HUBER * errors.mean() / np.maximum(errors, 1e-300), 1.0) ** 0.5
        if errors.any()
        else 1 + errors
    )
    weights[:, chosen] = _Fits(table * trust[:, None], y * trust, folds[known]).weights(
        list(range(len(chosen))), ridge
    )
    return weights


def fit_spread(terms: Terms, errors: Array, folds: Indices) -> Array:
    """The weights of the log of the errors' relative size.

    They are zero unless held-out folds bear them out.
    """
    weights = np.zeros(terms.now.shape[1])
    known = np.isfinite(errors) & np.isfinite(terms.now).all(axis=1)
    sizes, folds = np.abs(winsorised(errors[known])), folds[known]
    if np.bincount(folds, minlength=FOLDS).min() < FEWEST_READINGS // FOLDS or not sizes.any():
        return weights
    table, sizes = terms.now[known][:, terms.of_spread], np.maximum(sizes / sizes.mean(), SPREADS[0] / 2)
    gains = []
    for held in (folds == fold for fold in range(FOLDS)):
        log_spread = (table[held] @ _gamma_regression(table[~held], sizes[~held])).clip(*np.log(SPREADS))
        # The log likelihood of exponential sizes, less that with one spread for all, each at its best overall
        # scale.
        gains.append(
            np.log(sizes[held].mean() / np.mean(sizes[held] * np.exp(-log_spread))) - log_spread.mean()
        )
    if min(gains) > 0 and np.mean(gains) > _UNEVEN:
        weights[terms.of_spread] = _gamma_regression(table, sizes)
    return weights


def _gamma_regression(table: Array, sizes: Array) -> Array:
    """By Fisher scoring, whose weights are all 1 under a log link, so that one inverse serves each round."""
    penalty = _penalty(table.shape[1]) * (1 + _RIDGES[1] * len(table))
    inverse, weights = np.linalg.inv(table.T @ table + penalty), np.zeros(table.shape[1])
    for _ in range(_ROUNDS):
        scores = (sizes * np.exp(-(table @ weights).clip(-5, 5)) - 1).clip(max=_HUBER)
        weights += inverse @ (table.T @ scores - penalty @ weights)
    return weights


def pruned(terms: Terms, weights: Array, present: int) -> tuple[list[Regression], Array]:
    """A regression for each of `weights`, without the terms, factors and averages that none of them uses.

    Also the variables that remain, at each row.
    """
    model = replace(terms.model, radius=1.0)
    used = weights.any(axis=(0, 2)) | (np.arange(weights.shape[1]) == 0)
    factors, pairs = np.unique(model.pairs[:, used], return_inverse=True)
    kept = np.union1d(np.arange(present), model.variables[factors])
    averages = kept[present:] - present
    lean = replace(
        model,
        sources=model.sources[averages],
        rates=model.rates[averages],
        settled=model.settled[averages],
        variables=np.searchsorted(kept, model.variables[factors]),
        knots=model.knots[factors],
        shifts=model.shifts[factors],
        pairs=pairs.reshape(2, -1),
    )
    return [replace(lean, weights=each[used]) for each in weights], terms.variables[:, kept]


class _Fits:
    """Each fold's normal equations, from which any choice of terms is solved at once."""

    def __init__(self, table: Array, target: Array, folds: Indices) -> None:
        self.target = target
        self._parts = [(table[folds == fold], target[folds == fold]) for fold in range(FOLDS)]
        grams, moments = (
            np.array([X.T @ X for X, _ in self._parts]),
            np.array([X.T @ y for X, y in self._parts]),
        )
        self._grams, self._moments = (
            np.concatenate([each.sum(axis=0) - each, [each.sum(axis=0)]]) for each in (grams, moments)
        )

    def weights(self, chosen: list[int], ridge: float) -> Array:
        grams = self._grams[:, chosen][:, :, chosen] + ridge * len(self.target) * _penalty(len(chosen))
        return np.linalg.solve(grams, self._moments[:, chosen, None])[..., 0]

    def held_out_error(self, chosen: list[int], ridge: float) -> float:
        weights = np.zeros(self._moments.shape)
        weights[:, chosen] = self.weights(chosen, ridge)
        return sum(float(np.abs(y - X @ w).sum()) for (X, y), w in zip(self._parts, weights, strict=False))


def _penalty(size: int) -> Array:
    """On every weight but the constant's."""
    return np.diag(np.minimum(np.arange(size) + 1e-9, 1.0))
