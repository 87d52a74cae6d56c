"""Samples that do not count: those outside the user's condition, and those that never came."""

import numpy as np

from edge_runtime.arrays import Array, Flags, fill_forward, tame
from edge_runtime.artifact.model import Condition

GAP = 2.5  # periods; a longer wait between two samples counts as samples missed
BURST = 0.5  # periods; each sample that comes sooner, as under a coarse clock, lengthens that wait by one


def unmet(
    X: Array, channels: tuple[str, ...], condition: Condition, before: list[bool] | None = None
) -> Flags:
    """For each row and each clause of the condition, whether it fails. A missing reading changes nothing."""
    clauses = condition.clauses
    readings = fill_forward(tame(X[:, [channels.index(clause.channel) for clause in clauses]]))
    lower, upper = np.array([clause.limits for clause in clauses]).T
    return np.where(np.isnan(readings), before or False, (readings < lower) | (readings > upper))


def bursts(waits: Array, period: float, before: int = 0) -> np.ndarray:
    """After each wait, how many in a row were short."""
    rows = np.arange(len(waits))
    short = (waits >= 0) & (waits < BURST * period)
    return rows - np.maximum.accumulate(np.where(short, -1 - before, rows))


def gaps(times: Array, period: float) -> np.ndarray:
    """The rows that follow missed samples."""
    waits = np.diff(times, prepend=np.nan)
    return 1 + np.flatnonzero(waits[1:] / period - bursts(waits, period)[:-1] > GAP)
