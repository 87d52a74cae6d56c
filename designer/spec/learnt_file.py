"""The .npz file beside a fitted spec, both directions. It holds plain arrays and JSON, and never a pickle."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from designer.spec.learnt import Channel, Group, Ladder, Learnt, Noise, Scale, Segment, Sets
from edge_runtime.arrays import Array
from edge_runtime.artifact.file import decode, encode
from edge_runtime.artifact.filter import FARTHEST
from edge_runtime.artifact.model import Artifact, Detector
from edge_runtime.errors import CusumError
from edge_runtime.signals.cleaning import Cleaner
from edge_runtime.signals.gaps import unmet

VERSION = 3
MAX_BYTES = 256 << 20
MAX_UNPACKED = 1 << 30

Reader = Callable[[dict[str, Any], Mapping[str, Any]], Learnt]  # of the JSON and the arrays

_HALF = float(np.finfo(np.float16).max)


def pack(learnt: Learnt) -> bytes:
    """The same content always gives the same bytes."""
    groups = [*learnt.groups, *filter(None, [learnt.innovations])]
    segments = [*learnt.healthy, *learnt.examples.values()]
    about = {
        "version": VERSION,
        "channels": list(map(asdict, learnt.channels)),
        "samples": learnt.samples,
        "sets": {
            i: [list(map(asdict, each.minor)), list(map(asdict, each.major))]
            for i, each in learnt.sets.items()
        },
        "noises": {i: asdict(noise) for i, noise in learnt.noises.items()},
        "overdue": learnt.overdue,
        "groups": [{k: v for k, v in vars(group).items() if k != "covariance"} for group in groups],
        "innovations": learnt.innovations is not None,
        "correlations": list(learnt.correlations),
        "segments": [segment.name for segment in segments],
        "examples": list(learnt.examples),
        "options": learnt.options,
    }
    model, stored = learnt.model, _stored(learnt.model)
    # The artifact's own format validates the model, but it asks for a detector.
    placeholder = Detector("none", np.zeros(len(model.center)), None, 0.0, 1.0, 1.0)
    arrays = {
        "about": np.array(json.dumps(about)),
        "model": np.frombuffer(encode(replace(model, detectors=(placeholder,))), np.uint8),
        # In spreads of its noise, three digits of a signal are plenty.
        "held_out": (learnt.held_out[:, stored] / model.scale[stored].astype(np.float32))
        .clip(-_HALF, _HALF)
        .astype(np.float16),
    }
    arrays |= {f"covariance_{k}": group.covariance for k, group in enumerate(groups)}
    arrays |= {f"correlation_{k}": matrix for k, matrix in enumerate(learnt.correlations.values())}
    for k, segment in enumerate(segments):
        arrays |= {
            f"values_{k}": np.asfortranarray(segment.values),
            f"rows_{k}": np.diff(segment.rows, prepend=0),
        }
        arrays |= {} if segment.times is None else {f"times_{k}": segment.times}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
    if content.tell() > MAX_BYTES:
        raise CusumError(
            f"The recordings of this spec would take over {MAX_BYTES >> 20} MiB. Fit again, on fewer or "
            "shorter ones."
        )
    return content.getvalue()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def load(path: Path, expected: str, read_older: Reader) -> Learnt:
    """The file at `path`, which has the `expected` checksum. `read_older` is for the older versions."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES)
    except (OSError, ValueError) as error:
        raise CusumError(
            f"filter.file: cannot read {path} ({getattr(error, 'strerror', error)}). "
            "Keep it beside the spec, or run `cusum-design fit` again."
        ) from None
    if checksum(content) != expected:
        raise CusumError(
            f"filter.file: {path} is damaged, or is from another fit (checksum {checksum(content)}, not "
            f"{expected}). Bring back the file that was written with this spec, or fit again."
        )
    return unpack(content, f"filter.file: {path}", read_older)


def unpack(content: bytes, place: str = "The array file", read_older: Reader | None = None) -> Learnt:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if sum(member.file_size for member in arrays.zip.infolist()) > MAX_UNPACKED:
                raise ValueError(f"it unpacks to more than {MAX_UNPACKED >> 20} MiB")
            about = json.loads(arrays["about"].item())
            if about["version"] <= VERSION:
                return (read_older if read_older and about["version"] < VERSION else _read)(about, arrays)
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile) as error:
        raise CusumError(f"{place} was not written by `cusum-design fit` ({error}). Fit again.") from None
    raise CusumError(f"{place} has the newer version {about['version']}. Upgrade robust-cusum.")


def read_model(arrays: Mapping[str, Any]) -> Artifact:
    return replace(decode(arrays["model"].tobytes(), "its model"), detectors=())


def read_segments(
    about: dict[str, Any], arrays: Mapping[str, Any]
) -> tuple[tuple[Segment, ...], dict[str, Segment]]:
    """The healthy recordings, and the examples of faults by name."""
    segments = [
        Segment(name, arrays[f"values_{k}"], arrays.get(f"times_{k}"), arrays[f"rows_{k}"].cumsum())
        for k, name in enumerate(about["segments"])
    ]
    count = len(segments) - len(about["examples"])
    return tuple(segments[:count]), dict(zip(about["examples"], segments[count:], strict=True))


def read_correlations(about: dict[str, Any], arrays: Mapping[str, Any]) -> dict[str, Array]:
    return {name: arrays[f"correlation_{k}"] for k, name in enumerate(about["correlations"])}


def _ladder(scales: list[dict[str, Any]]) -> Ladder:
    return tuple(Scale(**scale) for scale in scales)


def _read(about: dict[str, Any], arrays: Mapping[str, Any]) -> Learnt:
    model, (healthy, examples) = read_model(arrays), read_segments(about, arrays)
    groups = [Group(**group, covariance=arrays[f"covariance_{k}"]) for k, group in enumerate(about["groups"])]
    innovations = groups.pop() if about["innovations"] else None
    return Learnt(
        model,
        tuple(Channel(**channel) for channel in about["channels"]),
        about["samples"],
        _held_out(model, arrays["held_out"], healthy),
        {int(i): Sets(_ladder(minor), _ladder(major)) for i, (minor, major) in about["sets"].items()},
        {int(i): Noise(**noise) for i, noise in about["noises"].items()},
        {int(i): limit for i, limit in about["overdue"].items()},
        tuple(groups),
        innovations,
        read_correlations(about, arrays),
        healthy,
        examples,
        about["options"],
    )


def _stored(model: Artifact) -> np.ndarray:
    """The signals but for the readings, which the recordings hold, and their repeats."""
    assert model.filter
    first = 2 * len(model.filter.origin)
    return np.r_[:first, first + 2 * len(model.channels) : len(model.center)]


def _held_out(model: Artifact, halves: np.ndarray, healthy: tuple[Segment, ...]) -> Array:
    assert model.filter and model.machine
    signals, stored = np.zeros((len(halves), len(model.center)), np.float32, order="F"), _stored(model)
    signals[:, stored] = halves * model.scale[stored].astype(np.float32)
    size, first = len(model.channels), 2 * len(model.filter.origin)
    clean, start = Cleaner(model.missing, model.machine.turn, model.filter.origin), 0
    for X in (clean(segment.values) for segment in healthy):
        if model.condition:
            X[unmet(X, model.channels, model.condition).any(axis=1)] = np.nan
        readings = (X - model.filter.origin[:size]) / model.filter.unit[:size]
        signals[start : (start := start + len(X)), first : first + size] = readings.clip(-FARTHEST, FARTHEST)
    return signals  # type: ignore[return-value]
