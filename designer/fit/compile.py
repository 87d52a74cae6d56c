"""From a fitted spec and its array file to an artifact."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from designer.design import Design
from designer.fit import evidence as evidence_file
from designer.fit.charts import Thresholds
from designer.fit.diagnose import support
from designer.fit.evidence import Evidence
from designer.fit.outlooks import Bench
from designer.fit.responses import echoes
from designer.fit.spec import FittedSpec, parse_condition
from designer.fit.trials import trials_of
from designer.fit.watches import Watched
from designer.spec.validation import shown, validate
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.model import Artifact, Guarantee
from edge_runtime.errors import CusumError

_RESTS_ON = (
    "The machine goes on as it did in the recording, which showed all that is normal for it.",
    "Samples arrive at the same rate, and are put together in the same way, as in the recording.",
)


def compile_fitted(table: dict[str, Any], path: Path) -> Design:
    try:
        spec = validate(FittedSpec, table)
        evidence = evidence_file.load(path.parent / spec.filter.file, spec.filter.checksum)
        _check_channels(spec, evidence)
        return _design(spec, evidence)
    except CusumError as error:
        raise CusumError(f"{path}: {error}") from None


def _check_channels(spec: FittedSpec, evidence: Evidence) -> None:
    """Channels may be renamed, to match the fields of the live messages, but not moved."""
    fitted = evidence.channels
    moved = any(name != old and name in fitted for name, old in zip(spec.channels, fitted, strict=False))
    if moved or len(spec.channels) != len(fitted):
        raise CusumError(
            f"channels: the filter was fitted on {shown(list(fitted))}, in that order. To stop watching one, "
            "delete its line under [watch]; to add or remove one, run `cusum-design fit` again."
        )


def _design(spec: FittedSpec, evidence: Evidence) -> Design:
    arl = spec.false_alarms.samples(spec.sample_period)
    lines = [(j, name) for j, name in enumerate(spec.channels) if name in spec.watch]
    watched = [Watched(j, name, spec.watch[name], evidence) for j, name in lines]
    filter, signals = _with_limits(evidence, [channel.j for channel in watched if channel.watch.allowed])
    trials = [trial for trial in trials_of(spec, evidence, watched, signals) if trial.charts]
    charts = [chart for trial in trials for chart in trial.charts]
    charts += [chart for channel in watched for chart in channel.frozen()]
    if not charts:
        raise CusumError("nothing is watched. Add a line for a channel under [watch], or a [[change]].")
    thresholds = Thresholds(charts, signals, echoes(filter), evidence.samples)
    artifact = Artifact(
        spec.name,
        spec.channels,
        Guarantee(arl, "estimated"),
        thresholds.detectors(arl),
        np.zeros(len(evidence.spreads)),
        evidence.spreads,
        spec.sample_period,
        filter,
        parse_condition(spec.when, spec.channels),
        tuple(spec.hold.get(name, 0.0) for name in spec.channels) if spec.hold else None,
    )
    outlooks = tuple(map(Bench(filter, signals, thresholds, arl).outlook, trials))
    notes = (*_notes(spec, watched), support(evidence.samples, arl, spec.sample_period))
    return Design(artifact, outlooks, _RESTS_ON, notes)


def _with_limits(evidence: Evidence, limited: list[int]) -> tuple[Filter, Array]:
    """A channel with an allowed range has no moving baseline: its level is its reading."""
    signals, free = np.array(evidence.signals, order="F"), np.ones(len(evidence.channels))
    signals[:, limited], free[limited] = evidence.readings[:, limited], 0.0
    old = evidence.filter
    return replace(old, rate=old.rate * free, drifts=old.drifts * free, warmup=old.warmup * free), signals


def _notes(spec: FittedSpec, watched: list[Watched]) -> Iterator[str]:
    yield "Larger changes are found sooner, a big jump in three samples."
    if spec.when:
        yield f"Samples count only while {spec.when}. At other times nothing is watched."
    if runs := [chart.run or 0 for channel in watched for chart in channel.frozen()]:
        span = f"{min(runs):,}" if min(runs) == max(runs) else f"{min(runs):,} to {max(runs):,}"
        yield f"Where watched for it, a channel that repeats a reading {span} times is reported as frozen."
    for channel in watched:
        readings = channel.evidence.readings[:, channel.j]
        outside = (readings > channel.sets(1)[0]) | (-readings > channel.sets(-1)[0])
        if channel.watch.allowed and outside.mean() > 0.01:
            yield f"The recording leaves the allowed range of {channel.name}, so its alarm is slow. Widen it."
