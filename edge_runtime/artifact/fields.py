"""An artifact as a map of plain fields, both directions, with the validation of each field."""

from dataclasses import asdict
from typing import Any, cast, get_args

import numpy as np

from edge_runtime.artifact.filter import SIGNALS, Filter
from edge_runtime.artifact.model import Artifact, Condition, Detector, Guarantee, Kind
from edge_runtime.artifact.quadratic import Quadratic
from edge_runtime.artifact.validation import LARGEST, MAX_TEXT, Record, Unknown, is_text, pack_vector

MAX_CHANNELS = 10_000
MAX_DETECTORS = 10_000
MAX_FILTERED = 1_000
MAX_LAGS = 64
MAX_LINKS = 256

# A fitted artifact has hundreds of detectors, so each is a list in this order, not a map.
_DETECTOR = ("name", "h", "H", "offset", "b", "clear", "cap", "clear_cap", "partner", "pattern")
_TINY = 1 / LARGEST
_FILTER_RANGES = {
    "origin": (-LARGEST, LARGEST),
    "unit": (_TINY, LARGEST),
    "rate": (0, 1),
    "reach": (0, 1e30),
    "drifts": (0, 1),
    "warmup": (0, 1e15),
    "limit": (_TINY, 1e30),
    "patience": (0, 1e15),
}


def to_fields(artifact: Artifact) -> dict[str, Any]:
    condition = artifact.condition
    return _present(
        name=artifact.name,
        channels=list(artifact.channels),
        guarantee={"arl": float(artifact.guarantee.arl), "kind": artifact.guarantee.kind},
        sample_period=_real(artifact.sample_period),
        center=pack_vector(artifact.center),
        scale=pack_vector(artifact.scale),
        detectors=[_pack_detector(detector) for detector in artifact.detectors],
        filter=artifact.filter and _pack_filter(artifact.filter),
        condition=condition and _present(**asdict(condition)),
        hold=None if artifact.hold is None else pack_vector(np.array(artifact.hold)),
    )


def from_fields(fields: object) -> Artifact:
    record = Record(fields)
    channels = _channels(record)
    size = len(channels)
    inputs = size * len(SIGNALS) if "filter" in record else size
    rows = record.items("detectors", MAX_DETECTORS)
    artifact = Artifact(
        name=record.text("name"),
        channels=channels,
        guarantee=_guarantee(record.record("guarantee")),
        detectors=tuple(_detector(record, rows, index, inputs) for index in range(len(rows))),
        center=record.vector("center", inputs),
        scale=record.vector("scale", inputs, _TINY),
        sample_period=record.optional("sample_period", above=0),
        filter=_filter(record.record("filter"), size) if "filter" in record else None,
        condition=_condition(record.record("condition"), channels) if "condition" in record else None,
        hold=tuple(record.vector("hold", size, 0).tolist()) if "hold" in record else None,
    )
    record.finish()
    return artifact


def _present(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _real(value: float | None) -> float | None:
    return None if value is None else float(value)


def _pack_detector(detector: Detector) -> list[Any]:
    numbers = (detector.offset, detector.b, detector.clear, detector.cap, detector.clear_cap)
    H = detector.H and _pack_quadratic(detector.H)
    pattern = [] if detector.pattern is None else [pack_vector(detector.pattern)]
    return [detector.name, pack_vector(detector.h), H, *map(_real, numbers), detector.partner, *pattern]


def _pack_quadratic(H: Quadratic) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if H.diagonal is not None:
        fields["diagonal"] = pack_vector(H.diagonal)
    if H.factors is not None and H.weights is not None and len(H.weights):
        fields |= {
            "rank": len(H.weights),
            "factors": pack_vector(H.factors),
            "weights": pack_vector(H.weights),
        }
    if H.full is not None:
        fields["triangle"] = pack_vector(H.full[np.tril_indices(len(H.full))])
    return fields


def _pack_filter(filter: Filter) -> dict[str, Any]:
    vectors = (*_FILTER_RANGES, "taps", "link_inputs", "link_weights")
    sizes = {"lags": len(filter.taps), "links": len(filter.link_inputs)}
    return sizes | {key: pack_vector(getattr(filter, key)) for key in vectors}


def _channels(record: Record) -> tuple[str, ...]:
    names = record.items("channels", MAX_CHANNELS)
    if not all(map(is_text, names)) or len(set(names)) < len(names):
        raise record.refuse("channels", f"a list of different names, each of 1 to {MAX_TEXT} characters")
    return tuple(names)


def _guarantee(record: Record) -> Guarantee:
    arl = record.number("arl", above=1, largest=1e308)
    guarantee = Guarantee(arl, cast(Kind, record.text("kind", get_args(Kind))))
    record.finish()
    return guarantee


def _detector(parent: Record, rows: list[Any], index: int, inputs: int) -> Detector:
    key, row = f"detectors[{index}]", rows[index]
    if not isinstance(row, list):
        raise parent.refuse(key, "a list")
    if len(row) > len(_DETECTOR):
        raise Unknown(f"{key}, item {len(_DETECTOR) + 1}")
    record = parent.child(dict(zip(_DETECTOR, row, strict=False)), key)
    return Detector(
        name=record.text("name"),
        h=record.vector("h", inputs),
        H=_quadratic(record.record("H"), inputs) if "H" in record else None,
        offset=record.number("offset"),
        b=record.number("b"),
        clear=record.number("clear"),
        cap=record.optional("cap", above=0),
        clear_cap=record.optional("clear_cap", above=0),
        partner=record.count("partner", 0, len(rows) - 1) if "partner" in record else None,
        pattern=record.vector("pattern", inputs) if "pattern" in record else None,
    )


def _quadratic(record: Record, size: int) -> Quadratic | None:
    parts = {}
    if "diagonal" in record:
        parts["diagonal"] = record.vector("diagonal", size)
    if "rank" in record:
        rank = record.count("rank", 1, size)
        parts["factors"] = record.vector("factors", rank * size).reshape(rank, size)
        parts["weights"] = record.vector("weights", rank)
    if "triangle" in record:
        triangle, full = record.vector("triangle", size * (size + 1) // 2), np.zeros((size, size))
        full[np.tril_indices(size)] = triangle
        parts["full"] = full + np.tril(full, -1).T
    record.finish()
    return Quadratic(**parts) if parts else None


def _filter(record: Record, size: int) -> Filter:
    if size > MAX_FILTERED:
        raise record.refuse("origin", f"for at most {MAX_FILTERED:,} channels")
    lags, links = record.count("lags", 1, MAX_LAGS), record.count("links", 1, MAX_LINKS)
    vectors = {key: record.vector(key, size, *limits) for key, limits in _FILTER_RANGES.items()}
    inputs = record.vector("link_inputs", size * links, 0, 2 * size - 1)
    filter = Filter(
        **vectors,
        taps=record.vector("taps", lags * size, -1e6, 1e6).reshape(lags, size),
        link_inputs=inputs.astype(np.intp).reshape(links, size),
        link_weights=record.vector("link_weights", size * links, -1e12, 1e12).reshape(links, size),
    )
    record.finish()
    return filter


def _condition(record: Record, channels: tuple[str, ...]) -> Condition:
    condition = Condition(record.text("channel"), record.optional("lower"), record.optional("upper"))
    if condition.channel not in channels:
        raise record.refuse("channel", "one of the channels")
    record.finish()
    return condition
