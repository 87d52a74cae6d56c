"""From a fitted spec and its array file to an artifact."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from designer.design import Design
from designer.fit import evidence as evidence_file
from designer.fit.charts import Chart
from designer.fit.diagnose import support
from designer.fit.evidence import Evidence
from designer.fit.examples import as_recorded, example_charts
from designer.fit.outlooks import Trial, Trials
from designer.fit.responses import echoes
from designer.fit.spec import FittedSpec, parse_condition
from designer.fit.watches import CHANGED_POWER, CHANGED_SHIFT, Watched, related
from designer.progress import stage
from designer.spec.validation import shown, validate
from edge_runtime.artifact import Artifact, Guarantee
from edge_runtime.errors import CusumError
from edge_runtime.filter import Filter
from edge_runtime.quadratic import Array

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
    pairs = zip(spec.channels, evidence.channels, strict=False)
    if len(spec.channels) != len(evidence.channels) or any(
        a != b and a in evidence.channels for a, b in pairs
    ):
        raise CusumError(
            f"channels: the filter was fitted on {shown(list(evidence.channels))}, in that order. To stop watching "
            "one, delete its line under [watch]; to add or remove one, run `cusum-design fit` again."
        )


def _design(spec: FittedSpec, evidence: Evidence) -> Design:
    arl = spec.false_alarms.samples(spec.sample_period)
    watched = {
        j: Watched(j, name, spec.watch[name], evidence)
        for j, name in enumerate(spec.channels)
        if name in spec.watch
    }
    filter, signals = _with_limits(evidence, [j for j, channel in watched.items() if channel.watch.allowed])
    trials = [trial for trial in _trials(spec, evidence, watched, signals) if trial.charts]
    charts = [chart for trial in trials for chart in trial.charts]
    charts += [chart for channel in watched.values() for chart in channel.frozen()]
    if not charts:
        raise CusumError("nothing is watched. Add a line for a channel under [watch], or a [[change]].")
    tried = _tried(charts, signals, echoes(filter))

    def threshold(chart: Chart, target: float) -> float:
        """The rates of false alarms at worst add up, so each of K charts gets K times the target."""
        return tried[chart].threshold(max(len(charts) * target, math.e), evidence.samples)

    places, inputs = {chart: place for place, chart in enumerate(charts)}, len(evidence.spreads)
    artifact = Artifact(
        spec.name,
        spec.channels,
        Guarantee(arl, "estimated"),
        tuple(c.detector(threshold(c, arl), inputs, c.partner and places[c.partner]) for c in charts),
        np.zeros(inputs),
        evidence.spreads,
        spec.sample_period,
        filter,
        parse_condition(spec.when, spec.channels),
        tuple(spec.hold.get(name, 0.0) for name in spec.channels) if spec.hold else None,
    )
    outlooks = tuple(map(Trials(filter, signals, arl, threshold).outlook, trials))
    return Design(artifact, outlooks, _RESTS_ON, tuple(_notes(spec, evidence, watched, arl)))


def _with_limits(evidence: Evidence, limited: list[int]) -> tuple[Filter, Array]:
    """A channel with an allowed range has no moving baseline: its level is its reading."""
    signals, free = evidence.signals.copy(), np.ones(len(evidence.channels))
    signals[:, limited], free[limited] = evidence.readings[:, limited], 0.0
    old = evidence.filter
    return replace(old, rate=old.rate * free, drifts=old.drifts * free, warmup=old.warmup * free), signals


def _tried(charts: list[Chart], signals: Array, echo: Array) -> dict[Chart, Chart]:
    tried, signals = {}, np.asfortranarray(signals)
    with stage("Setting thresholds", len(charts)) as advance:
        for chart in charts:
            tried[chart] = chart.tried_on(signals, echo)
            advance(1)
    return tried


def _trials(
    spec: FittedSpec, evidence: Evidence, watched: dict[int, Watched], signals: Array
) -> Iterator[Trial]:
    """In the order of the artifact, where an earlier detector gives its name to an alarm before a later one."""
    channels = {name: as_recorded(j, name, evidence) for j, name in enumerate(spec.channels)}
    unit = evidence.filter.unit
    for example in spec.change:
        words = [f"{name} moves by {size:+.3g}" for name, size in example.shift.items()]
        words += [f"{name} is {ratio:.3g} times as noisy" for name, ratio in example.noise.items()]
        yield Trial(
            example.name,
            ", ".join(words),
            example_charts(example, channels, signals),
            steps={channels[name].j: size / unit[channels[name].j] for name, size in example.shift.items()},
            gains={
                evidence.index("surprise", channels[name].j): ratio for name, ratio in example.noise.items()
            },
        )
    yield from map(_step_trial, watched.values())
    for j, channel in watched.items():
        words = [f"{channel.name} is {CHANGED_POWER**0.5:.2g} times as noisy"]
        gains = {evidence.index("surprise", j): CHANGED_POWER**0.5}
        yield Trial(f"{channel.name} noise", words[0], channel.noise(), gains=gains)
    for channel in related(watched):
        i, others = evidence.index("relation", channel.j), evidence.partners(channel.j)
        size = CHANGED_SHIFT * evidence.spreads[i]
        source = ", ".join(spec.channels[k] for k in others)
        words = [
            f"{channel.name} is {size * unit[channel.j]:.3g} away from the value predicted with {source}"
        ]
        yield Trial(f"{channel.name} relation", words[0], channel.relation(), shifts={i: size})


def _step_trial(channel: Watched) -> Trial:
    character, only = channel.evidence.characters[channel.j], channel.watch.only
    ways = {word: sign for word, sign in (("rise", 1), ("fall", -1)) if word in only}
    ends = {
        word: sign * channel.sets(sign)[1]
        for word, sign in ways.items()
        if math.isfinite(channel.sets(sign)[0])
    }
    step = next(iter(ends.values()), 0.0)
    words = f"moves by {abs(step) * character.unit:.3g}"
    if channel.watch.allowed:
        words = "reaches " + " or ".join(
            f"{character.origin + end * character.unit:.6g}" for end in ends.values()
        )
    name = f"{channel.name} {' or '.join(ends)}"
    return Trial(name, f"{channel.name} {words}", channel.steps(), steps={channel.j: step})


def _notes(spec: FittedSpec, evidence: Evidence, watched: dict[int, Watched], arl: float) -> Iterator[str]:
    if runs := [chart.run or 0 for channel in watched.values() for chart in channel.frozen()]:
        span = f"{min(runs):,}" if min(runs) == max(runs) else f"{min(runs):,} to {max(runs):,}"
        yield f"Freezing is watched for on {len(runs)} of {len(spec.channels)} channels, after {span} repeats."
    for j, channel in watched.items():
        readings = evidence.readings[:, j]
        if (
            channel.watch.allowed
            and np.mean((readings > channel.sets(1)[0]) | (-readings > channel.sets(-1)[0])) > 0.01
        ):
            yield f"The healthy recording leaves the allowed range of {channel.name}, so that alarm is slow. Widen it."
    yield support(evidence.samples, arl, spec.sample_period)
