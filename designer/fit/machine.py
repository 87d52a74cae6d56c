"""Choosing the series: what each channel's causes explain, and which relations remain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.calibration.time_series import finite, winsorised
from designer.fit.channels import ROUNDING_NOISE, Description
from designer.fit.filters import Series, predictions
from designer.fit.healthy import Healthy
from designer.fit.regression import fit_mean, fit_spread, pruned
from designer.fit.relations import find_relations
from designer.fit.switches import find_switches
from designer.fit.terms import Terms, candidate_terms, with_prototypes
from designer.tuning import FEWEST_READINGS, FOLDS, Tuning
from edge_runtime.arrays import Array, product_with_gaps
from edge_runtime.artifact.machine import Machine, Regression, Relations, Switch
from edge_runtime.signals.causes import terms as terms_of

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
    machines = [replace(bare, relations=relations[fold] if relations else None) for fold in range(FOLDS + 1)]
    if not terms:
        return machines
    errors = np.zeros((len(left), len(machines[-1].subjects)))
    for fold, machine in enumerate(machines[:-1]):
        errors[healthy.folds == fold] = (
            product_with_gaps(left[healthy.folds == fold], machine.mixing) + machine.offsets
        )
    explained = np.tile(weights[-1].any(axis=0), 2) @ (machines[-1].mixing != 0)
    least = np.array([healthy.tuning.tightest * channels[j].spread for j in machines[-1].subjects])
    # Errors within the tolerance count as equal, or it would be multiplied by their ratio. The mean size of
    # Gaussian noise is 0.8 spreads.
    sizes = np.hypot(errors, 0.8 * least)
    spreads = np.column_stack([fit_spread(terms, column, healthy.folds) for column in sizes.T])
    spreads[:, explained == 0] = 0.0
    weights = np.concatenate([weights, np.broadcast_to(spreads, (len(weights), *spreads.shape))], axis=2)
    present = 1 + len(given) + len(switches)
    lean, V = pruned(terms, weights, present)
    typical = [winsorised(known).std() if len(known := finite(column)) else 0.0 for column in errors.T]
    widening = _widening(lean[-1], V, machines[-1], np.maximum(typical, least), healthy.tuning)
    models = with_prototypes([replace(model, widening=widening) for model in lean], V, healthy, present)
    return [replace(machine, regression=model) for machine, model in zip(machines, models, strict=True)]


def _widening(model: Regression, V: Array, machine: Machine, usual: Array, tuning: Tuning) -> Array:
    """How wrong each series may be for each unit of doubt, as a multiple of its `usual` error.

    An average that is still empty stands at its source's present value, as it does on the device.
    """
    V, weights = np.nan_to_num(V[:: len(V) // 2000 + 1]), model.weights[:, : len(machine.turn)]
    effects = terms_of(model, V) @ weights
    wrong = [tuning.unfamiliar_error * effects.std(axis=0)]
    for k, source in enumerate(model.sources):
        empty = V.copy()
        empty[:, k - len(model.sources)] = V[:, source]
        wrong.append((terms_of(model, empty) @ weights - effects).std(axis=0) / model.settled[k])
    return np.sqrt(np.tile(wrong, 2) ** 2 @ machine.mixing**2) / usual


def series_of(
    table: Array, channels: Sequence[Description], machine: Machine, tuning: Tuning
) -> list[Series]:
    """`table` has the held-out values of each, about its origin and in the user's unit."""
    spreads, quanta = np.tile([(each.spread, each.quantum) for each in channels], (2, 1)).T
    found = []
    for s, (j, weights) in enumerate(zip(machine.subjects, machine.mixing.T, strict=True)):
        channel, values, related = channels[j], table[:, s].astype(float), s >= len(channels)
        origin = 0.0 if related else channel.usual
        if channel.nature != "varies" or len(known := finite(values)) < FEWEST_READINGS:
            found.append(Series(values / channel.spread, origin, channel.spread, 0.0, watched=False))
            continue
        # Each channel of a relation brings its own rounding and its own tolerance.
        modelled = related or bool(machine.regression and machine.regression.weights[:, s].any())
        size = max(channel.spread * modelled, float(np.linalg.norm(weights * spreads)) / 2 * related)
        least = max(ROUNDING_NOISE * float(np.linalg.norm(weights * quanta)), tuning.tightest * size)
        unit = max(float(winsorised(known).std()), least) or channel.spread
        found.append(Series(values / unit, origin, unit, least / unit, watched=True))
    return found


def _means(
    healthy: Healthy, targets: Array, given: list[int], switches: tuple[Switch, ...], varying: list[int]
) -> tuple[Terms | None, Array]:
    """The weights are (folds + 1) × terms × channels."""
    if not (given or switches):
        return None, np.zeros(0)
    terms = candidate_terms(healthy, given, switches)
    weights = np.zeros((FOLDS + 1, terms.now.shape[1], targets.shape[1]))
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
        # Otherwise its causes tell it as well as any relation may.
        usable[j] = spread > healthy.tuning.tightest * channel.spread
        steps = finite(winsorised(left[:, j] - left[:, len(channels) + j]))
        alone[j] = min(
            predictions(healthy, healthy.values[:, j] - channel.usual)[1], steps.std() if len(steps) else 0
        )
    return find_relations(left, healthy.folds, usable, alone, healthy.tuning)
