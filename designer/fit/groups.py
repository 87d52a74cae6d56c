"""Learning the joint noise of many channels: its covariance, and how far its total varies."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from designer.calibration.held_out import HeldOut
from designer.calibration.time_series import finite
from designer.fit.channels import Description
from designer.fit.sets import Allowances, learn_sets
from designer.spec.learnt import Group, Learnt
from designer.tuning import FOLDS, MOST_ROWS
from edge_runtime.arrays import Array

_MOST_CHANNELS = 128  # the cost of a joint detector grows with their square
_SLOW_SCALES = 3  # beyond those, a shift that is worth an alarm shows in single channels
_FEWEST_BLOCKS = 100  # at a time scale, for a covariance of block means
_RIDGE = 0.01  # of each variance; it keeps an exact relation from looking infinitely sharp


def innovations_of(learnt: Learnt, held_out: HeldOut, complete: float = 0.8) -> Group | None:
    """Each varying channel's most nearly independent signal, if a `complete` share of samples have it."""
    signals = [
        j if 1 in learnt.sets[j].white else learnt.place("error", j)
        for j in range(len(learnt.channels))
        if learnt.place("error", j) in learnt.noises and learnt.machine.density[j] >= complete
    ]
    return (
        Group(1, signals, covariance_of(np.nan_to_num(held_out.table(signals, 1))), 1, 1) if signals else None
    )


def learn_groups(
    learnt: Learnt, held_out: HeldOut, innovations: Group | None, channels: Sequence[Description]
) -> tuple[Group, ...]:
    """Of the well-behaved channels: their innovations, and their block means where those are white."""
    signals = innovations.signals if innovations else []
    calm = [i for i in signals if _well_behaved(learnt, held_out, i, channels)][:_MOST_CHANNELS]
    white = {j: learnt.sets[j].white for j in (learnt.catalogue[i].channel for i in calm)}
    blocks = sorted(frozenset().union(*white.values()) - {1})[:_SLOW_SCALES]
    members = {1: calm} | {block: [j for j in white if block in white[j]] for block in blocks}
    found = (
        _group(learnt, held_out, signals, block) for block, signals in members.items() if len(signals) > 1
    )
    return tuple(filter(None, found))


def _well_behaved(
    learnt: Learnt, held_out: HeldOut, i: int, channels: Sequence[Description], heavy: float = 4.5
) -> bool:
    """Its noise is real and steady, with no jolts to drown the others: its kurtosis is below `heavy`."""
    column, signal = finite(held_out.table([i], 1)[:, 0]), learnt.catalogue[i]
    return bool(
        column.std() > 0.8 * learnt.model.scale[i]  # else its scale is a tolerance, and not its noise
        and not (signal.causes and learnt.sets[signal.channel].minor[0].wanders)
        and stats.kurtosis(column, fisher=False) < heavy
        and channels[signal.channel].quantum < channels[signal.channel].spread
    )


def _group(
    learnt: Learnt, held_out: HeldOut, signals: list[int], block: int, quietest: float = 0.4
) -> Group | None:
    """A machine whose noise falls below the share `quietest` by itself is not watched for less noise."""
    table = held_out.table(signals, block)
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < max(_FEWEST_BLOCKS, 2 * len(signals)):
        return None
    parts = np.array_split(np.arange(len(table)), FOLDS)
    power = np.concatenate(
        [_power(table[part], covariance_of(np.delete(table, part, axis=0))) for part in parts]
    )
    covariance, usual = covariance_of(table), float(power.mean())
    ladder = learn_sets(
        power - usual, Allowances(2 * learnt.model.guarantee.arl / block), learnt.tuning, []
    ).minor
    edges = ladder[min(1, len(ladder) - 1)]  # over a few blocks, which is what a detector adds up
    # The covariance of all the rows fits better than the folds' did, so the power may come out lower too.
    lower = float(_power(table, covariance).mean()) + edges.lower
    wandering = np.mean([learnt.sets[learnt.catalogue[i].channel].minor[0].wanders for i in signals])
    room = learnt.tuning.rougher ** float(wandering / 2)
    return Group(block, signals, covariance, lower / room * (lower > quietest), (usual + edges.upper) * room)


def covariance_of(table: Array) -> Array:
    """About zero, with its correlations shrunk by the rule of Schäfer and Strimmer, as most are chance."""
    table = table[:: len(table) // (5 * MOST_ROWS) + 1]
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
