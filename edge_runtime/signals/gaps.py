"""Samples that do not count: those outside the user's condition, and those that never came."""

import numpy as np

from edge_runtime.arrays import Array, Flags, fill_forward, last_true, tame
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


def bursts(waits: Array, before: int = 0) -> np.ndarray:
    """After each wait, in periods, how many in a row were short."""
    return np.arange(len(waits)) - last_true(~((waits >= 0) & (waits < BURST)), -1 - before)


def gaps(times: Array, period: float) -> np.ndarray:
    """The rows that follow missed samples."""
    waits = np.diff(times, prepend=np.nan) / period
    return 1 + np.flatnonzero(waits[1:] - bursts(waits)[:-1] > GAP)
