"""Choosing the series: what each channel's causes explain, and which relations remain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.calibration import constants as c
from designer.calibration.time_series import finite, winsorised
from designer.fit.channels import Description
from designer.fit.filters import Series, predictions
from designer.fit.healthy import Healthy
from designer.fit.regression import fit_mean, fit_spread, pruned
from designer.fit.relations import find_relations
from designer.fit.switches import find_switches
from designer.fit.terms import Terms, candidate_terms, with_prototypes
from edge_runtime.arrays import Array, product_with_gaps
from edge_runtime.artifact.machine import Machine, Relations, Switch
from edge_runtime.signals.residuals import Residuals

_EXPLAINED = 0.5  # of its spread, at most, is left of a channel that switches only because a given one does


def fit_machines(healthy: Healthy, channels: Sequence[Description], turn: Array) -> list[Machine]:
    """Without each fold, and then on all. Their rounding and block means are not yet set."""
    given = [j for j, each in enumerate(channels) if each.nature == "given"]
    varying = [j for j, each in enumerate(channels) if each.nature == "varies"]
    usual, size = np.array([each.usual for each in channels]), len(channels)
    window = np.hstack([healthy.values[healthy.rows] - usual, healthy.earlier(healthy.values, 1) - usual])
    terms, weights = _means(healthy, window[:, :size], given, (), varying)
    left = _held_out(healthy, window, terms, weights)
    own = [j for j in varying if not terms or finite(left[:, j]).std() > _EXPLAINED * channels[j].spread]
    if switches := find_switches(healthy, {j: channels[j] for j in own}):
        terms, weights = _means(healthy, window[:, :size], given, switches, varying)
        left = _held_out(healthy, window, terms, weights)
    bare = Machine(turn, turn, turn, turn, turn, switches)
    relations = _relations(healthy, channels, left, varying)
    machines = [
        replace(bare, relations=relations[fold] if relations else None) for fold in range(c.FOLDS + 1)
    ]
    if not terms:
        return machines
    errors = np.zeros((len(left), len(machines[-1].subjects)))
    for fold, machine in enumerate(machines[:-1]):
        errors[healthy.folds == fold] = (
            product_with_gaps(left[healthy.folds == fold], machine.mixing) + machine.offsets
        )
    explained = np.tile(weights[-1].any(axis=0), 2) @ (machines[-1].mixing != 0)
    spreads = np.column_stack(
        [
            fit_spread(terms, column, healthy.folds) * bool(used)
            for column, used in zip(errors.T, explained, strict=True)
        ]
    )
    weights = np.concatenate([weights, np.broadcast_to(spreads, (len(weights), *spreads.shape))], axis=2)
    present = 1 + len(given) + len(switches)
    models = with_prototypes(*pruned(terms, weights, present), healthy.folds, present)
    return [replace(machine, regression=model) for machine, model in zip(machines, models, strict=True)]


def held_out_series(
    healthy: Healthy, channels: Sequence[Description], machines: list[Machine]
) -> list[Series]:
    """Each fold's series, by the machine that was fitted without it."""
    final, size = machines[-1], len(channels)
    origin = np.pad([each.usual for each in channels], (0, len(final.subjects) - size))
    table = healthy.values
    if final.regression or final.relations:
        table, stages = (
            np.empty((len(table), len(origin)), order="F"),
            [Residuals(each, origin) for each in machines],
        )
        state = stages[-1].state()
        for rows, fold in healthy.pieces():
            for stage in (stages[-1], stages[fold]):
                stage.restore(state)
                if missed := min(float(healthy.missed[rows.start]), 1e15):
                    stage.skip(missed)
                series = stage.run(np.ascontiguousarray(healthy.values[rows]))
                # Conditions that only this fold shows are unfamiliar without it, but will not be on the
                # device.
                table[rows] = (
                    series if stage is stages[-1] else np.where(np.isnan(series), table[rows], series)
                )
            state = stages[fold].state()
    return [_series(table[:, s] - origin[s], origin[s], channels, final, s) for s in range(len(origin))]


def _series(
    values: Array, origin: float, channels: Sequence[Description], machine: Machine, s: int
) -> Series:
    channel, weights = channels[machine.subjects[s]], machine.mixing[:, s]
    if channel.nature != "varies" or len(known := finite(values)) < c.FEWEST_READINGS:
        return Series(values / channel.spread, origin, channel.spread, 0.0, 0.0, watched=False)
    spreads, quanta = np.tile([(each.spread, each.quantum) for each in channels], (2, 1)).T
    modelled = s >= len(channels) or bool(machine.regression and machine.regression.weights[:, s].any())
    # Each channel of a relation brings its own rounding and its own tolerance.
    rounding = c.ROUNDING_NOISE * float(np.linalg.norm(weights * quanta))
    # Most of a switching channel's spread is the step between off and on, which its model cannot get wrong.
    own_switch = s < len(channels) and any(switch.channel == s for switch in machine.switches)
    size = channel.spread * (c.SWITCHED if own_switch else 1) * modelled
    least = max(
        rounding, c.TIGHTEST * max(size, float(np.linalg.norm(weights * spreads)) / 2 * (s >= len(channels)))
    )
    unit = max(float(winsorised(known).std()), least) or channel.spread
    error = (
        c.MODEL_ERROR[s >= len(channels) and any(each.nature == "given" for each in channels)] * size / unit
    )
    return Series(values / unit, origin, unit, least / unit, error, True)


def _means(
    healthy: Healthy, targets: Array, given: list[int], switches: tuple[Switch, ...], varying: list[int]
) -> tuple[Terms | None, Array]:
    """The weights are (folds + 1) × terms × channels."""
    if not (given or switches):
        return None, np.zeros(0)
    terms = candidate_terms(healthy, given, switches)
    weights = np.zeros((c.FOLDS + 1, terms.now.shape[1], targets.shape[1]))
    for j in varying:
        weights[:, :, j] = fit_mean(terms, targets[:, j], healthy.folds)
    return terms, weights


def _held_out(healthy: Healthy, window: Array, terms: Terms | None, weights: Array) -> Array:
    """The window, less what the causes explain by the regressions without each row's fold."""
    if not terms:
        return window
    left = window.copy()
    for fold, each in enumerate(weights[:-1]):
        rows = healthy.folds == fold
        left[rows] -= np.hstack([product_with_gaps(table[rows], each) for table in (terms.now, terms.before)])
    return left


def _relations(
    healthy: Healthy, channels: Sequence[Description], left: Array, varying: list[int]
) -> list[Relations] | None:
    usable, alone = np.zeros(len(channels), bool), np.zeros(len(channels))
    for j in varying:
        spread, channel = finite(left[:, j]).std() if np.isfinite(left[:, j]).any() else 0.0, channels[j]
        usable[j] = (
            spread > c.TIGHTEST * channel.spread
        )  # else its causes tell it as well as any relation may
        steps = finite(winsorised(left[:, j] - left[:, len(channels) + j]))
        alone[j] = min(
            predictions(healthy, healthy.values[:, j] - channel.usual)[1], steps.std() if len(steps) else 0
        )
    return find_relations(left, healthy.folds, usable, alone)
