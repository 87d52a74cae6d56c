"""`cusum-edge inspect`: an artifact in words, or with every coefficient as JSON."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from edge_runtime.artifact.catalogue import Signal, signals_of
from edge_runtime.artifact.file import fingerprint, format_of, load
from edge_runtime.artifact.model import MINOR, Artifact, Detector
from edge_runtime.commands.options import PATH
from edge_runtime.errors import printable
from edge_runtime.times import describe_duration

_LISTED = 12
_KINDS = {
    "exact": "exact, if the spec holds",
    "bound": "a proven bound, if the spec holds",
    "estimated": "estimated from a recording",
}


@click.command("inspect")
@click.argument("path", metavar="ARTIFACT", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print every coefficient, as JSON.")
def command(path: Path, as_json: bool) -> None:
    """Explain what an artifact watches and promises."""
    artifact = load(path)
    if as_json:
        click.echo(json.dumps(_as_data(artifact)))
        return
    for label, text in _explain(artifact):
        click.echo(printable(f"{label:14} {text}"))


def _as_data(artifact: Artifact) -> dict[str, Any]:
    detectors = []
    for detector in artifact.detectors:
        h, H, offset = artifact.expanded(detector)
        dense = None if H is None else H.tolist()
        detectors.append(
            {
                "name": detector.name,
                "h": h.tolist(),
                "H": dense,
                "offset": offset,
                "b": detector.b,
                "block": detector.block,
                "grade": detector.grade,
            }
        )
    return {
        "name": artifact.name,
        "fingerprint": fingerprint(artifact),
        "channels": list(artifact.channels),
        "sample_period": artifact.sample_period,
        "guarantee": {"arl": artifact.guarantee.arl, "kind": artifact.guarantee.kind},
        "filter": _explain_filter(artifact) if artifact.filter else None,
        "format": format_of(artifact),
        "given": list(artifact.given),
        "signals": [_signal_name(artifact, signal) for signal in signals_of(artifact)],
        "detectors": detectors,
    }


def _explain(artifact: Artifact) -> Iterator[tuple[str, str]]:
    arl, period = artifact.guarantee.arl, artifact.sample_period
    samples = f"{arl:,.0f} samples" if arl >= 100 else f"{arl:.3g} samples"
    interval = f"{describe_duration(arl * period)} ({samples})" if period else samples
    yield "Artifact", f"{artifact.name} (fingerprint {fingerprint(artifact)}, format {format_of(artifact)})"
    yield "Channels", _listed(artifact.channels)
    if period:
        yield "Samples", f"one every {describe_duration(period)}"
    one = "one major alarm" if artifact.fitted and artifact.policy else "one"
    yield "False alarms", f"at most {one} in {interval} on average; {_KINDS[artifact.guarantee.kind]}"
    if artifact.filter:
        yield "Filter", _explain_filter(artifact)
    if artifact.given:
        yield "Given", _listed(artifact.given)
    if codes := [
        f"{name}: {code:g}"
        for name, each in zip(artifact.channels, artifact.missing or (), strict=False)
        for code in each
    ]:
        yield "Error codes", _listed(codes)
    for condition in artifact.condition.clauses if artifact.condition else ():
        limits = (("at least", condition.lower), ("at most", condition.upper))
        wording = " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)
        wording = f"{condition.lower:g}" if condition.lower == condition.upper else wording
        yield "Only while", f"{condition.channel} is {wording}"
    if artifact.hold and any(artifact.hold):
        holds = zip(artifact.channels, artifact.hold, strict=True)
        yield (
            "Holds",
            _listed([f"{name} for {describe_duration(seconds)}" for name, seconds in holds if seconds]),
        )
    for index, detector in enumerate(artifact.detectors[:_LISTED]):
        yield "" if index else "Detectors", _explain_detector(artifact, detector)
    if len(artifact.detectors) > _LISTED:
        yield "", f"and {len(artifact.detectors) - _LISTED} more, which --json lists"


def _explain_filter(artifact: Artifact) -> str:
    signals, switches = signals_of(artifact), artifact.machine.switches if artifact.machine else ()
    related = len({signal.channel for signal in signals if signal.partners})
    slowest = max(detector.block for detector in artifact.detectors)
    return (
        "Compares each channel with what is expected of it and with a prediction from its last readings"
        + (f", in single samples and in means of up to {slowest:,}" if slowest > 1 else "")
        + f". {related} of {len(artifact.channels)} channels are also compared with others"
        + (f", and {len(switches)} are timed as they switch." if switches else ".")
    )


def _signal_name(artifact: Artifact, signal: Signal) -> str:
    others = ", ".join(artifact.channels[j] for j in sorted(signal.partners))
    return f"{signal.kind} of {artifact.channels[signal.channel]}" + (f" against {others}" if others else "")


def _explain_detector(artifact: Artifact, detector: Detector) -> str:
    threshold = f"threshold {detector.b:.5g}" + "; minor" * (detector.grade == MINOR)
    if artifact.filter:
        return f"{detector.name}: {threshold}"
    used = [(artifact.channels[j], h) for j, h in zip(detector.places, detector.compact().h, strict=True)]
    if detector.H is not None:
        return (
            f"{detector.name}: watches level and spread of {_listed([name for name, _ in used])}; {threshold}"
        )
    moves = [f"{name} {'rising' if h > 0 else 'falling'}" for name, h in used]
    return f"{detector.name}: watches for {_listed(moves)}; {threshold}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")
