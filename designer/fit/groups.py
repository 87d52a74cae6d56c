"""Learning the joint noise of many channels: its covariance, and how far its total varies."""

from dataclasses import replace

import numpy as np

from designer.calibration import constants as c
from designer.fit.sets import learn_ladder
from designer.spec.learnt import Group
from edge_runtime.arrays import Array

_RIDGE = 0.01  # of each variance; it keeps an exact relation from looking infinitely sharp
_QUIETEST = 0.4  # a machine whose noise falls below this share by itself is not watched for less noise


def learn_group(table: Array, signals: list[int], block: int, arl: float) -> Group | None:
    """`table` has a column for each of the signals, and a row for each block. `arl` is counted in rows."""
    table = table[np.isfinite(table).all(axis=1)]
    if len(signals) < 2 or len(table) < max(c.JOINT_BLOCKS, 2 * len(signals)):
        return None
    parts = np.array_split(np.arange(len(table)), c.FOLDS)
    power = np.concatenate(
        [_power(table[part], covariance_of(np.delete(table, part, axis=0))) for part in parts]
    )
    covariance, usual = covariance_of(table), float(power.mean())
    scales = learn_ladder(power - usual, arl, 2).scales
    edges = scales[min(1, len(scales) - 1)]  # over a few blocks, which is what a detector adds up
    # The covariance of all the rows fits better than the folds' did, so the power may come out lower too.
    lower = float(_power(table, covariance).mean()) + edges.lower
    group = Group(block, signals, covariance, lower, usual + edges.upper)
    return group if lower > _QUIETEST else replace(group, lower=0.0)


def covariance_of(table: Array) -> Array:
    """About zero, with its correlations shrunk by the rule of Schäfer and Strimmer, as most are chance."""
    table = table[:: len(table) // (5 * c.MOST_ROWS) + 1]
    spread = np.maximum(np.sqrt(np.mean(table**2, axis=0)), 1e-12)
    z, off = table / spread, ~np.eye(table.shape[1], dtype=bool)
    correlation = z.T @ z / len(z)
    doubt = (((z * z).T @ (z * z) / len(z) - correlation**2) / len(z))[off].sum()
    kept = 1 - min(doubt / max((correlation[off] ** 2).sum(), 1e-300), 1.0)
    return np.where(off, correlation * (kept if kept > 0.2 else 0) * (1 - _RIDGE), 1.0) * np.outer(
        spread, spread
    )


def _power(table: Array, covariance: Array) -> Array:
    """The Mahalanobis distance of each row, squared and per signal: near 1 if the covariance is right."""
    return np.einsum("ij,ij->i", table @ np.linalg.inv(covariance), table) / table.shape[1]
