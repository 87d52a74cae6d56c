"""Fitting the filter: for each series, a baseline that suits its drift and a prediction from its own past."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designer.calibration.time_series import autocorrelation_time, bulk, finite, winsorised
from designer.fit.healthy import Healthy
from designer.fit.plateaus import plateaus
from designer.tuning import FOLDS, HISTORY, OUTLIER, Tuning
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.signals.baseline import BLOCK

_REACH = 4.0  # spreads; a value farther from the baseline pulls it no harder


@dataclass(frozen=True, eq=False)
class Series:
    """Its held-out values, about its origin and in its unit."""

    values: Array
    origin: float
    unit: float
    least_noise: float  # in that unit: what rounding, or the tolerance of a relation, amounts to
    watched: bool


def bare_filter(origin: Array) -> Filter:
    """One whose deviations are the series in the user's units."""
    ones, zeros, no_links = np.ones(len(origin)), np.zeros(len(origin)), np.zeros((0, len(origin)))
    return Filter(
        origin,
        ones,
        zeros,
        ones,
        zeros,
        zeros,
        1e30 * ones,
        zeros,
        ones[None],
        no_links.astype(np.intp),
        no_links,
    )


def fit_filters(healthy: Healthy, series: list[Series]) -> list[Filter]:
    """With the predictions fitted without each fold, and then on all."""
    rate, drifts, warmup = np.array([_baseline(each, healthy.tuning) for each in series]).T
    usual_gap = np.array([_usual_gap(each.values[healthy.counted]) for each in series])
    fits = [predictions(healthy, each.values, gap) for each, gap in zip(series, usual_gap, strict=True)]
    taps = np.array([taps for taps, _ in fits]).transpose(1, 2, 0)
    errors = np.maximum([error for _, error in fits], [max(1.25 * each.least_noise, 1e-6) for each in series])
    lags, no_links = np.flatnonzero(taps.any(axis=(0, 2))).max() + 1, np.zeros((0, len(series)))
    origin, unit = np.array([(each.origin, each.unit) for each in series]).T
    limit = np.where([each.watched for each in series], OUTLIER * errors, 1e30)
    # A series so smooth that its ordinary steps would be outliers cannot be followed over a gap.
    steps = np.array([np.abs(np.append(finite(np.diff(each.values)), 0)).mean() for each in series])
    bridge = 0 if (steps > limit / 2).any() else healthy.tuning.bridge
    reach = np.full(len(series), _REACH)
    return [
        Filter(
            origin,
            unit,
            rate,
            reach,
            drifts,
            warmup,
            limit,
            usual_gap,
            each[:lags],
            no_links.astype(np.intp),
            no_links,
            bridge,
        )
        for each in taps
    ]


def predictions(healthy: Healthy, values: Array, usual_gap: float = 0) -> tuple[Array, float]:
    """The taps without each fold and then on all, and the spread of the last one's error."""
    y = winsorised(values)
    held = pd.Series(y).ffill(limit=int(usual_gap)).to_numpy() if usual_gap else y  # as on a device
    windows = np.column_stack(
        [y[healthy.rows], *(healthy.earlier(held, lag) for lag in range(1, HISTORY + 1))]
    )
    fits = [_own_past(windows[healthy.folds != fold]) for fold in range(FOLDS + 1)]
    return np.array([taps for taps, _ in fits]), min(
        fits[-1][1], 2 * float(np.nanmax(np.abs(y), initial=0)) or 1.0
    )


def _own_past(windows: Array) -> tuple[Array, float]:
    """An autoregression whose order is chosen by BIC, and the spread of its error.

    The taps sum to 1, so that the error does not depend on the level: slow drift is not mistaken for noise.
    """
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) < 2 * HISTORY:
        return np.eye(HISTORY)[0], math.inf
    steps = np.column_stack([windows[:, 2:], windows[:, 0]]) - windows[:, 1:2]
    gram, count = steps.T @ steps / len(steps), len(steps)
    gram += (1e-9 * gram.trace() + 1e-24) * np.eye(HISTORY)
    fits = [np.linalg.solve(gram[:order, :order], gram[:order, -1]) for order in range(HISTORY)]
    errors = [gram[-1, -1] - gram[-1, : len(fit)] @ fit for fit in fits]
    best = int(np.argmin(count * np.log(errors) + np.arange(HISTORY) * math.log(count)))
    return np.concatenate([[1 - fits[best].sum()], fits[best], np.zeros(HISTORY - 1 - best)]), errors[
        best
    ] ** 0.5


def _baseline(series: Series, tuning: Tuning) -> tuple[float, bool, float]:
    """Its rate, whether it is learnt at each start, and the values that learning it takes.

    The smaller the recording's effective sample size, the less it knows where the level belongs, and the
    faster the baseline follows. For a level that it pins down, the baseline all but stands still, so a creep
    shows.
    """
    values = finite(series.values)
    if not (series.watched and len(values) and np.ptp(values)):
        return 0.0, False, 0.0
    time = autocorrelation_time(bulk(winsorised(values)))
    warmup, size = min(10 * time, len(values) / 3), len(values) / time
    # A baseline that followed the series to another operating point would take the way back for a change.
    if len(plateaus(values, series.least_noise)) > 1:
        return 0.0, False, warmup
    drifts = size < tuning.drifting and time > BLOCK
    time_constant = max(len(values) * max(size / tuning.settled, 1 / 8), 2 * BLOCK)
    return 1 / time_constant, drifts, BLOCK if drifts else warmup


def _usual_gap(values: Array) -> float:
    waits = np.diff(np.flatnonzero(np.isfinite(values))) - 1
    return float(np.quantile(waits, 0.9, method="lower")) if len(waits) else 0.0
