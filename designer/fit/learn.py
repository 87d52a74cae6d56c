"""From healthy samples to all that a fitted spec knows of the machine: the stages in order.

    readings ─ describe ─ causes, relations ─ filter ─ held-out signals ─ normal sets

The held-out signals come from the device's own code, run over each fold with a model that had not seen it.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from designer.fit.channels import Description, describe, error_codes, full_turn, usual_direction
from designer.fit.filters import fit_filters
from designer.fit.healthy import Healthy
from designer.fit.machine import fit_machines, held_out_series
from designer.fit.signals import learn_sets
from designer.progress import stage
from designer.spec.learnt import Learnt
from edge_runtime.arrays import Array
from edge_runtime.artifact.catalogue import machine_signals
from edge_runtime.artifact.model import Artifact, Guarantee
from edge_runtime.errors import CusumError
from edge_runtime.signals.cleaning import Cleaner
from edge_runtime.signals.stages import SignalStages


@dataclass(frozen=True, eq=False)
class Studied:
    """The recordings with their error codes and angles dealt with, and what each channel is."""

    healthy: Healthy
    channels: list[Description]
    codes: tuple[tuple[float, ...], ...]
    turn: Array


def study(healthy: Healthy, given: Collection[str], angles: Collection[str]) -> Studied:
    with stage("Studying the channels"):
        columns = dict(zip(healthy.channels, healthy.values.T, strict=True))
        codes = tuple(map(error_codes, columns.values()))
        known = [
            np.where(np.isin(column, each), np.nan, column)
            for column, each in zip(columns.values(), codes, strict=True)
        ]
        turn = np.array(
            [full_turn(column, name in angles) for name, column in zip(columns, known, strict=True)]
        )
        usual = np.array(
            [each and usual_direction(column, each) for column, each in zip(known, turn, strict=True)]
        )
        if (cleaner := Cleaner(codes, turn, usual)).needed:
            healthy = replace(healthy, cleaner=cleaner)
        channels = [describe(column) for column in healthy.values.T]
    for j, name in enumerate(healthy.channels):
        if turn[j]:  # the device wraps an angle about its origin
            channels[j] = replace(channels[j], usual=float(usual[j]))
        if name in given and channels[j].nature == "sparse":
            raise CusumError(
                f'--given: "{name}" has only {channels[j].readings} readings. Give a column that is '
                "recorded throughout."
            )
        channels[j] = replace(channels[j], nature="given") if name in given else channels[j]
    return Studied(healthy, channels, codes, turn)


def learn(studied: Studied, arl: float) -> Learnt:
    """`arl` is the target, in samples. The longer it is, the wider the normal sets must be."""
    healthy, channels = studied.healthy, studied.channels
    with stage("Learning what to expect"):
        machines = fit_machines(healthy, channels, studied.turn)
        series = held_out_series(healthy, channels, machines)
        filters = fit_filters(healthy, series)
    ones, none = np.ones(len(machine_signals(machines[-1]))), np.zeros(len(channels))
    models = [
        Artifact(
            "model",
            healthy.channels,
            Guarantee(arl, "estimated"),
            (),
            0 * ones,
            ones,
            healthy.period,
            filter,
            healthy.condition,
            missing=studied.codes if any(studied.codes) else None,
            given=tuple(
                name for name, each in zip(healthy.channels, channels, strict=True) if each.nature == "given"
            ),
            machine=replace(machine, step=none, coarsest=none, clip=ones, density=ones),
        )
        for machine, filter in zip(machines, filters, strict=True)
    ]
    signals = _held_out_signals(healthy, models)
    with stage("Learning what is normal"):
        return learn_sets(models[-1], healthy, channels, series, signals)


def _held_out_signals(healthy: Healthy, models: list[Artifact]) -> Array:
    signals = np.empty((len(healthy.values), len(models[0].center)), np.float32, order="F")
    with stage("Checking on held-out data", len(signals)) as advance:
        signals[:] = np.nan
        # Conditions that only one fold shows are unfamiliar without it, but will not be on the device.
        for whole in (False, True)[: 1 + bool(models[0].given)]:
            state = None
            for rows, fold in healthy.pieces(at_gaps=False):
                stages = SignalStages(models[-1 if whole else fold])
                if state and rows.start not in healthy.starts:
                    stages.restore(state)
                found = stages.run(*healthy.raw(rows)).clip(-1e30, 1e30)
                signals[rows], state = np.where(np.isnan(signals[rows]), found, signals[rows]), stages.state()
                advance(0 if whole else len(found))
    return signals  # type: ignore[return-value]
