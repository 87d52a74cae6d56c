"""From healthy samples to all that a fitted spec knows of the machine: the stages in order.

    readings ─ describe ─ causes, relations ─ filter ─ held-out signals ─ normal sets

The held-out signals come from the device's own code, run over each fold with a model that had not seen it.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from designer.fit.channels import Description, describe, error_codes, full_turn, usual_direction
from designer.fit.filters import bare_filter, fit_filters
from designer.fit.healthy import Healthy
from designer.fit.machine import fit_machines, series_of
from designer.fit.signals import learn_signals
from designer.progress import stage
from designer.spec.learnt import Learnt
from edge_runtime.arrays import Array
from edge_runtime.artifact.catalogue import machine_signals
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import Machine
from edge_runtime.artifact.model import Artifact, Guarantee
from edge_runtime.artifact.policy import Policy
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
        origin = np.pad([each.usual for each in channels], (0, len(machines[-1].subjects) - len(channels)))
        table = healthy.values - origin[: len(channels)]
        if machines[-1].regression or machines[-1].relations:
            models = [_model(studied, arl, machine, bare_filter(origin)) for machine in machines]
            table = _held_out_signals(healthy, models)[:, -len(origin) :]
        series = series_of(table, channels, machines[-1], healthy.tuning)
        filters = fit_filters(healthy, series)
    models = [_model(studied, arl, *each) for each in zip(machines, filters, strict=True)]
    signals = _held_out_signals(healthy, models)
    with stage("Learning what is normal"):
        return learn_signals(models[-1], healthy, channels, series, signals)


def _model(studied: Studied, arl: float, machine: Machine, filter: Filter) -> Artifact:
    """An artifact without detectors, which turns samples into signals."""
    healthy, none = studied.healthy, np.zeros(len(studied.channels))
    machine = replace(
        machine, recorded=np.array([(each.lowest, each.highest) for each in studied.channels]).T
    )
    ones = np.ones(len(machine_signals(machine)))
    ends = [segment.times[-1] for segment in healthy.segments if segment.times is not None]
    return Artifact(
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
            name
            for name, each in zip(healthy.channels, studied.channels, strict=True)
            if each.nature == "given"
        ),
        machine=replace(machine, step=none, coarsest=none, clip=ones, density=ones),
        policy=Policy(by_channel=True),
        recorded_until=float(max(ends)) if ends else None,
    )


def _held_out_signals(healthy: Healthy, models: list[Artifact]) -> Array:
    """Each fold's, by the model that was fitted without it. The stages' state goes on from fold to fold."""
    signals, state = np.empty((len(healthy.values), len(models[0].center)), np.float32, order="F"), None
    with stage("Checking on held-out data", len(signals)) as advance:
        for rows, fold in healthy.pieces(at_gaps=False):
            stages = SignalStages(models[fold])
            if state and rows.start not in healthy.starts:
                stages.restore(state)
            signals[rows], state = stages.run(*healthy.raw(rows)).clip(-1e30, 1e30), stages.state()
            advance(rows.stop - rows.start)
    return signals  # type: ignore[return-value]
