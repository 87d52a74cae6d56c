"""`fit`: the stages in order."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from designer.fit import diagnose
from designer.fit.character import Character, characterise
from designer.fit.evidence import Evidence, checksum, gather, pack
from designer.fit.examples import describe_example
from designer.fit.healthy import Healthy, read_alike, read_healthy
from designer.fit.learn import Learner
from designer.fit.proposal import propose_watches, remark, rounded
from designer.fit.spec import FittedSpec, check_channels, parse_condition
from designer.fit.spec_text import spec_text
from designer.progress import stage
from designer.recordings import ReadOptions
from designer.spec.model import FalseAlarms
from designer.spec.validation import validate
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically
from edge_runtime.times import parse_duration, write_duration

File = str | os.PathLike[str]

_CHARTS = 5  # for each channel, roughly


@dataclass(frozen=True)
class FitResult:
    files: tuple[Path, ...]  # the spec, and the array file beside it
    notes: tuple[str, ...]  # what the recordings support; what may be wrong starts with "Warning:"
    understood: tuple[tuple[Path, tuple[str, ...]], ...]  # how each recording was read
    watched: dict[str, str]  # what is watched for on each channel, in words


def fit(
    recordings: Sequence[File],
    spec: File,
    *,
    every: str | None = None,
    arl: float | None = None,
    name: str | None = None,
    ignore: Sequence[str] = (),
    when: str | None = None,
    allow: Mapping[str, tuple[float, float]] | None = None,
    smallest: Mapping[str, float] | None = None,
    faults: Mapping[str, File] | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> FitResult:
    """Write a spec, and its array file, from recordings of a healthy machine.

    The arguments are the options of `cusum-design fit`. Mistakes raise CusumError.
    """
    paths = [
        Path(path) for path in ([recordings] if isinstance(recordings, str | os.PathLike) else recordings)
    ]
    files = _files(Path(spec), [*paths, *map(Path, (faults or {}).values())])
    target = _target(every, arl)
    read = read_healthy(paths, options, ignore)
    check_channels("--allow or --smallest", [*(allow or {}), *(smallest or {})], read[0].channels)
    healthy = Healthy.of(paths, read, parse_condition(when, read[0].channels))
    samples = _samples(target, healthy)
    with threadpool_limits(1):  # one thread, so that every machine writes the same numbers
        healthy, characters, notes = _study(healthy, samples, {*(allow or {}), *(smallest or {})}, options)
        evidence, findings = _learn(healthy, characters)
    notes = [diagnose.support(evidence.samples, samples, healthy.period), *notes, *findings]
    arrays = pack(evidence)
    table = {
        "name": name or files[0].stem,
        "false_alarms": target,
        "watch": propose_watches(evidence, _rarity(healthy, samples), allow or {}, smallest or {}),
        "change": [_example(*fault, healthy, evidence, options) for fault in (faults or {}).items()],
        "filter": {"file": files[1].name, "checksum": checksum(arrays)},
        **_sampling(healthy, when),
    }
    validate(FittedSpec, table)
    remarks = {channel: remark(evidence, j) for j, channel in enumerate(healthy.channels)}
    write_atomically(files[1], arrays)
    write_atomically(files[0], spec_text(table, remarks, notes).encode())
    understood = tuple((path, recording.notes) for path, recording in zip(paths, read, strict=True))
    return FitResult(
        files, tuple(notes), understood, {channel: remarks[channel] for channel in table["watch"]}
    )


def _files(spec: Path, inputs: list[Path]) -> tuple[Path, Path]:
    if spec.is_dir() or spec.suffix == ".npz":
        raise CusumError(f"{spec}: that cannot be the spec. Give -o a name such as pump.toml.")
    if spec.exists() and any(path.exists() and spec.samefile(path) for path in inputs):
        raise CusumError(f"{spec}: that is a recording. Give -o another name, such as pump.toml.")
    return spec, spec.with_suffix(".npz")


def _target(every: str | None, arl: float | None) -> dict[str, Any]:
    if (every is None) == (arl is None):
        raise CusumError(
            "Say how rare false alarms should be, with one of --every 30d and --arl 10000 (samples)."
        )
    if arl is not None and not 1 < arl < math.inf:
        raise CusumError(f"--arl cannot be {arl:g}. Give the samples between false alarms, such as 10000.")
    if every is not None:
        parse_duration(every)
    return {"every": every} if arl is None else {"arl": float(arl)}


def _samples(target: dict[str, Any], healthy: Healthy) -> float:
    if "every" in target and healthy.period is None:
        raise CusumError(
            f"{healthy.paths[0]}: --every needs the time between samples, which the recording does not tell. "
            "Add --period 1s (or yours), or give --arl in samples."
        )
    return validate(FalseAlarms, target).samples(healthy.period)


def _study(
    healthy: Healthy, arl: float, asked: set[str], options: ReadOptions
) -> tuple[Healthy, list[Character], list[str]]:
    """Channels that serve nothing are left out, so that the device does not wait for them."""
    characters = _characters(healthy, arl)
    idle = {n: c for n, c in zip(healthy.channels, characters, strict=True) if not (c.varies or n in asked)}
    if len(idle) == len(characters):
        raise CusumError(
            " ".join([f"{healthy.paths[0]}: no channel can be watched.", *diagnose.unwatched(idle)])
        )
    if healthy.condition:
        idle.pop(healthy.condition.channel, None)
    if idle:
        healthy = healthy.without(idle, options)
        characters = _characters(healthy, arl)
    return healthy, characters, list(diagnose.unwatched(idle))


def _characters(healthy: Healthy, arl: float) -> list[Character]:
    characters = []
    with stage("Studying the channels", len(healthy.channels)) as advance:
        for column in healthy.values.T:
            characters.append(characterise(column, arl, _rarity(healthy, arl)))
            advance(1)
    return characters


def _rarity(healthy: Healthy, arl: float) -> float:
    return _CHARTS * len(healthy.channels) * arl


def _learn(healthy: Healthy, characters: list[Character]) -> tuple[Evidence, list[str]]:
    copies = diagnose.find_copies(healthy.values, characters)
    with stage("Fitting the filter"):
        learner = Learner(healthy, characters, copies)
    signals, size = learner.held_out_signals(), len(characters)
    with stage("Looking over the recording"):
        notes = list(diagnose.findings(healthy, characters, copies, signals[:, size : 2 * size]))
        return gather(healthy, characters, learner.filter(), signals), notes


def _example(
    name: str, path: File, healthy: Healthy, evidence: Evidence, options: ReadOptions
) -> dict[str, Any]:
    whole = replace(options, rows=(None, None), start=None, until=None)  # those are for healthy ones
    recording = read_alike(Path(path), whole, healthy.recordings[0])
    example = describe_example(
        name, Path(path), recording.values[recording.inside(healthy.condition)], evidence
    )
    tables = {"shift": example.shift, "noise": example.noise}
    return {"name": name} | {
        key: {k: rounded(v) for k, v in table.items()} for key, table in tables.items() if table
    }


def _sampling(healthy: Healthy, when: str | None) -> dict[str, Any]:
    holds = zip(healthy.channels, healthy.recordings[0].hold or (), strict=False)
    keys = {
        "channels": list(healthy.channels),
        "sample_period": healthy.period and write_duration(healthy.period),
        "when": when,
        "hold": {channel: write_duration(seconds) for channel, seconds in holds if seconds},
    }
    return {key: value for key, value in keys.items() if value}
