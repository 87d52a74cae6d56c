"""Fitting the filter: for each series, a baseline that suits its drift and a prediction from its own past."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from designer.calibration import constants as c
from designer.calibration.time_series import autocorrelation_time, finite, winsorised
from designer.fit.channels import bulk
from designer.fit.healthy import Healthy
from designer.fit.plateaus import plateaus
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
    model_error: float  # in that unit: how wrong its regression may turn out, if it wanders
    watched: bool


def fit_filters(healthy: Healthy, series: list[Series]) -> list[Filter]:
    """With the predictions fitted without each fold, and then on all."""
    rate, drifts, warmup = np.array([_baseline(each) for each in series]).T
    usual_gap = np.array([_usual_gap(each.values[healthy.counted]) for each in series])
    fits = [predictions(healthy, each.values, gap) for each, gap in zip(series, usual_gap, strict=True)]
    taps = np.array([taps for taps, _ in fits]).transpose(1, 2, 0)
    errors = np.maximum([error for _, error in fits], [max(1.25 * each.least_noise, 1e-6) for each in series])
    lags, no_links = np.flatnonzero(taps.any(axis=(0, 2))).max() + 1, np.zeros((0, len(series)))
    origin, unit = np.array([(each.origin, each.unit) for each in series]).T
    limit = np.where([each.watched for each in series], c.OUTLIER * errors, 1e30)
    # A series so smooth that its ordinary steps would be outliers cannot be followed over a gap.
    steps = np.array([np.abs(np.append(finite(np.diff(each.values)), 0)).mean() for each in series])
    bridge = 0 if (steps > limit / 2).any() else c.BRIDGE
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
        [y[healthy.rows], *(healthy.earlier(held, lag) for lag in range(1, c.HISTORY + 1))]
    )
    fits = [_own_past(windows[healthy.folds != fold]) for fold in range(c.FOLDS + 1)]
    return np.array([taps for taps, _ in fits]), min(
        fits[-1][1], 2 * float(np.nanmax(np.abs(y), initial=0)) or 1.0
    )


def _own_past(windows: Array) -> tuple[Array, float]:
    """An autoregression whose order is chosen by BIC, and the spread of its error.

    The taps sum to 1, so that the error does not depend on the level: slow drift is not mistaken for noise.
    """
    windows = windows[np.isfinite(windows).all(axis=1)]
    if len(windows) < 2 * c.HISTORY:
        return np.eye(c.HISTORY)[0], math.inf
    steps = np.column_stack([windows[:, 2:], windows[:, 0]]) - windows[:, 1:2]
    gram, count = steps.T @ steps / len(steps), len(steps)
    gram += (1e-9 * gram.trace() + 1e-24) * np.eye(c.HISTORY)
    fits = [np.linalg.solve(gram[:order, :order], gram[:order, -1]) for order in range(c.HISTORY)]
    errors = [gram[-1, -1] - gram[-1, : len(fit)] @ fit for fit in fits]
    best = int(np.argmin(count * np.log(errors) + np.arange(c.HISTORY) * math.log(count)))
    return np.concatenate([[1 - fits[best].sum()], fits[best], np.zeros(c.HISTORY - 1 - best)]), errors[
        best
    ] ** 0.5


def _baseline(series: Series) -> tuple[float, bool, float]:
    """Its rate, whether it is learnt at each start, and the values that learning it takes.

    The smaller the recording's effective sample size, the less it knows where the level belongs, and the
    faster the baseline follows. For a level that it pins down, the baseline all but stands still, so a creep
    shows.
    """
    values = finite(series.values)
    if not (series.watched and len(values) and np.ptp(values)):
        return c.STILL, False, 4 * BLOCK
    time = autocorrelation_time(bulk(winsorised(values)))
    warmup, size = max(min(10 * time, len(values) / 3), 4 * BLOCK), len(values) / time
    # A baseline that followed the series to another operating point would take the way back for a change.
    if len(plateaus(values, series.least_noise)) > 1:
        return c.STILL, False, warmup
    slowness = min(max(size / c.SETTLED, 1 / 8), max(len(values) / c.SHORT, 1))
    drifts = size < c.DRIFTING and time > BLOCK
    return (
        1 / max(len(values) * slowness, 2 * BLOCK),
        drifts,
        BLOCK if drifts else warmup,
    )


def _usual_gap(values: Array) -> float:
    waits = np.diff(np.flatnonzero(np.isfinite(values))) - 1
    return float(np.quantile(waits, 0.9, method="lower")) if len(waits) else 0.0
