"""The terms that a regression may choose from, and their values in the recording.

They come in groups of growing complexity: straight lines, then curves, then products of two causes, and then
moving averages of ever longer time constants.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from designer.calibration.time_series import finite, winsorised
from designer.fit.healthy import Healthy
from designer.fit.switches import timed
from designer.tuning import FOLDS
from edge_runtime.arrays import Array
from edge_runtime.artifact.machine import Regression, Switch
from edge_runtime.signals.causes import Causes, distances, terms

Factor = tuple[int, float, float]  # variable, knot, shift

_ONE: Factor = (0, 0.0, 0.0)
_FEW = 6  # causes, up to which all their products are tried
_SETTLED = 0.98  # of its weight must lie on known values before a moving average is trusted
_HINGES = 8  # enough to follow an S-shaped curve, such as a turbine's
# Time constants of the moving averages, in samples. Neighbours mix to any other.
_LAGS = (1, 4, 16, 64, 256, 1024)
_LONGEST_LAG = 30  # the recording holds at least this many time constants


@dataclass(frozen=True, eq=False)
class Terms:
    """`model` has every term, and no weights yet."""

    model: Regression
    groups: list[list[int]]  # the first is the constant
    of_spread: list[int]  # those that may explain the size of errors
    now: Array  # their values at `Healthy.rows`, NaN where a cause is missing
    before: Array  # and a sample earlier
    variables: Array  # at the same rows as `now`


def candidate_terms(healthy: Healthy, given: list[int], switches: tuple[Switch, ...]) -> Terms:
    ranges = [
        np.ptp(column := winsorised(finite(healthy.values[:, j]))) and (column.min(), np.ptp(column))
        for j in given
    ]
    origin, unit = np.array([each or (0.0, 1.0) for each in ranges]).reshape(-1, 2).T
    present = 1 + len(given) + len(switches)
    lags = [lag for lag in _LAGS if lag * _LONGEST_LAG <= healthy.counted.sum()]
    # A switch that sticks takes its long averages where they have never been, just when they are needed.
    averages = [(v, lag) for lag in lags for v in range(1, present) if v <= len(given) or lag <= _LAGS[2]]
    sources, time_constants = np.array(averages, np.intp).reshape(-1, 2).T
    states = (
        np.array([timed(healthy, switch)[:, 0] for switch in switches]).reshape(-1, len(healthy.values)).T
    )
    causes = pd.DataFrame(np.column_stack([healthy.values[:, given], states])).ffill(
        limit=healthy.tuning.bridge
    )
    known = causes.notna().to_numpy()[healthy.counted].mean(axis=0)
    none, settled = np.zeros(0), _SETTLED * np.maximum(known[sources - 1], 1e-3)
    model = Regression(
        np.array(given, np.intp), origin, unit, sources, 1 / time_constants, settled,
        sources[:0], none, none, np.zeros((2, 0), np.intp), np.zeros((0, 0)),
        sources[:0], np.zeros((0, 0)), np.inf, np.zeros((0, 0)), healthy.tuning.bridge,
    )  # fmt: skip
    V = _variables(healthy, model, states)
    now, before = V[healthy.rows], healthy.earlier(V, 1)
    usable = range(present, present + len(sources))
    groups = _groups(
        now, len(given), present, [[v for v in usable if time_constants[v - present] == lag] for lag in lags]
    )
    pairs = [pair for group in groups for pair in group]
    factors = list(dict.fromkeys(factor for pair in pairs for factor in pair))
    variables, knots, shifts = np.array(factors).T
    model = replace(
        model,
        variables=variables.astype(np.intp),
        knots=knots,
        shifts=shifts,
        pairs=np.array([[factors.index(factor) for factor in pair] for pair in pairs], np.intp).T,
    )
    places = np.split(np.arange(len(pairs)), np.cumsum([len(group) for group in groups])[:-1])
    of_spread = np.concatenate(
        places[:5]
    ).tolist()  # up to the average over one sample, which shows a switching
    return Terms(
        model,
        [each.tolist() for each in places if len(each)],
        of_spread,
        terms(model, now),
        terms(model, before),
        now,
    )


def with_prototypes(models: list[Regression], V: Array, healthy: Healthy, present: int) -> list[Regression]:
    """Each fold's regression, and the whole one, told what is familiar.

    `V` has their variables at each row.
    """
    model, given = models[-1], len(models[-1].causes)
    compared = np.append(
        1 + np.arange(given), present + np.flatnonzero((model.sources <= given) & (model.rates < 1))
    )
    complete = np.isfinite(V[:, compared]).all(axis=1)
    points, folds = V[complete][:, compared].clip(0, 1), healthy.folds[complete]
    if not (given and len(points)):
        return models
    found = [_prototypes(points[folds != fold]) for fold in range(FOLDS + 1)]
    # Prototypes leave room between them, which must count as familiar too.
    radius = float(distances(points, found[-1]).max()) + healthy.tuning.familiar_margin / len(compared) ** 0.5
    return [
        replace(each, compared=compared, prototypes=rows, radius=radius)
        for each, rows in zip(models, found, strict=True)
    ]


def _prototypes(points: Array, most: int = 128, near: float = 0.0125) -> Array:
    """Gonzalez's traversal: each is the point farthest from those so far, until all are `near` one."""
    chosen, nearest = list[int](), np.full(len(points), np.inf)
    while len(chosen) < most and nearest.max(initial=0) > near**2:
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return points[chosen]


def _variables(healthy: Healthy, model: Regression, states: Array) -> Array:
    causes, parts = Causes(model), []
    for rows, _ in healthy.pieces():
        if missed := healthy.missed[rows.start]:
            causes.skip(missed)
        parts.append(causes.run(healthy.values[rows], states[rows])[0].astype(np.float32))
    return np.concatenate(parts)


def _groups(
    V: Array, given: int, present: int, averages: list[list[int]]
) -> list[list[tuple[Factor, Factor]]]:
    def line(v: int) -> Factor:
        return v, -1e3, 0.5

    def hinges(v: int, count: int) -> list[Factor]:
        """Midway between quantiles, where the data are, and even steps, which reach the ends."""
        shares, values = np.arange(1, count + 1) / (count + 1), finite(V[:, v])
        if len(np.unique(values)) <= 2:
            return []
        knots = np.unique(((np.quantile(values, shares) + shares) / 2).round(3))
        return [(v, knot, knot) for knot in knots.tolist() if knot < np.quantile(values, 0.995)]

    causes = range(1, present)
    few = causes if len(causes) <= _FEW else causes[: min(given, _FEW)]
    groups = [
        [(_ONE, _ONE)],
        [(line(v), _ONE) for v in causes],
        [(hinge, _ONE) for v in causes[:given] for hinge in hinges(v, _HINGES)],
        [(line(v), line(w)) for v, w in combinations(few, 2)],
    ]
    for lagged in averages:
        single = [(factor, _ONE) for v in lagged for factor in (line(v), *hinges(v, 1))]
        groups.append(single + [(line(v), line(w)) for v in lagged for w in few if len(lagged) <= _FEW])
    return groups
