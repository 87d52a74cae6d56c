"""An artifact as a map of plain fields, both directions, with the validation of each field."""

import math
from dataclasses import asdict
from itertools import pairwise
from typing import Any, cast, get_args

import numpy as np

from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import FIRST_BLOCK
from edge_runtime.artifact.machine_fields import MAX_LINKS, pack_machine, read_machine
from edge_runtime.artifact.model import MAJOR, Artifact, Condition, Detector, Guarantee, Kind
from edge_runtime.artifact.policy import Policy
from edge_runtime.artifact.quadratic import Quadratic
from edge_runtime.artifact.validation import LARGEST, MAX_TEXT, TINY, Record, Unknown, is_text, pack_vector

MAX_CHANNELS = 10_000
MAX_DETECTORS = 30_000
MAX_FILTERED = 1_000
MAX_LAGS = 64
MAX_CODES = 16  # for each channel
MAX_CLAUSES = 32
MAX_BLOCK = 1 << 24
MAX_GRADE = 16

# A fitted artifact has hundreds of detectors, so each is a list in this order, not a map.
_DETECTOR = ("name", "h", "H", "offset", "b", "clear", "cap", "clear_cap", "partner", "pattern")
_DETECTOR_2 = (*_DETECTOR, "block", "hysteresis")
_DETECTOR_3 = (*_DETECTOR_2, "grade", "inputs", "plain", "allowed")
_ATTRIBUTES = {"patience": "usual_gap"}  # stored keys whose attribute has another name
_FILTER_RANGES = {
    "origin": (-LARGEST, LARGEST),
    "unit": (TINY, LARGEST),
    "rate": (0, 1),
    "reach": (0, 1e30),
    "drifts": (0, 1),
    "warmup": (0, 1e15),
    "limit": (TINY, 1e30),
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
        condition=condition and _pack_condition(condition),
        hold=None if artifact.hold is None else pack_vector(np.array(artifact.hold)),
        missing=artifact.missing and [list(map(float, codes)) for codes in artifact.missing],
        given=list(artifact.given) or None,
        machine=artifact.machine and pack_machine(artifact.machine),
        policy=artifact.policy and asdict(artifact.policy),
        recorded_until=_real(artifact.recorded_until),
    )


def from_fields(fields: object) -> Artifact:
    record = Record(fields)
    channels = _channels(record)
    size = len(channels)
    if "filter" in record and size > MAX_FILTERED:
        raise record.refuse("filter", f"for at most {MAX_FILTERED:,} channels")
    machine = read_machine(record.record("machine"), size) if "machine" in record else None
    filtered = machine is not None or "filter" in record
    series = len(machine.subjects) if machine else size
    inputs = len(machine.clip) if machine else 4 * size if filtered else size
    rows = record.items("detectors", MAX_DETECTORS)
    artifact = Artifact(
        name=record.text("name"),
        channels=channels,
        guarantee=_guarantee(record.record("guarantee")),
        detectors=tuple(_detector(record, rows, index, inputs) for index in range(len(rows))),
        center=record.vector("center", inputs),
        scale=record.vector("scale", inputs, TINY),
        sample_period=record.optional("sample_period", above=0),
        filter=_filter(record.record("filter"), series, machine is not None) if filtered else None,
        condition=_condition(record.record("condition"), channels) if "condition" in record else None,
        hold=tuple(record.vector("hold", size, 0).tolist()) if "hold" in record else None,
        missing=_codes(record, size) if "missing" in record else None,
        given=_given(record, channels) if "given" in record else (),
        machine=machine,
        policy=_policy(record.record("policy"), machine is not None) if "policy" in record else None,
        recorded_until=record.optional("recorded_until"),
    )
    blocks = [1, *(detector.block for detector in artifact.detectors)]
    if blocks[1] > 1 or any(
        b % a or (b > 1 and (b % FIRST_BLOCK or not machine)) for a, b in pairwise(blocks)
    ):
        raise record.refuse("detectors", "in the order of their blocks, from 1, each a multiple of the last")
    record.finish()
    return artifact


def _present(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _real(value: float | None) -> float | None:
    return None if value is None else float(value)


def _pack_detector(detector: Detector) -> list[Any]:
    numbers = (detector.offset, detector.b, detector.clear, detector.cap, detector.clear_cap)
    H = detector.H and _pack_quadratic(detector.H)
    pattern = None if detector.pattern is None else pack_vector(detector.pattern)
    row = [detector.name, pack_vector(detector.h), H, *map(_real, numbers), detector.partner]
    if detector.inputs is not None or detector.grade != MAJOR:
        inputs = None if detector.inputs is None else detector.inputs.tolist()
        row += [pattern, detector.block, float(detector.hysteresis), detector.grade, inputs]
        return [*row, bool(detector.plain), _real(detector.allowed)]
    if detector.block > 1 or detector.hysteresis:
        return [*row, pattern, detector.block, float(detector.hysteresis)]
    return row if pattern is None else [*row, pattern]


def _pack_condition(condition: Condition) -> dict[str, Any]:
    also = [_pack_condition(clause) for clause in condition.also] or None
    return _present(channel=condition.channel, lower=condition.lower, upper=condition.upper, also=also)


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
    vectors = {
        key: pack_vector(getattr(filter, _ATTRIBUTES.get(key, key))) for key in (*_FILTER_RANGES, "taps")
    }
    if not len(filter.link_inputs):
        return {"lags": len(filter.taps), "bridge": filter.bridge} | vectors
    links = {key: pack_vector(getattr(filter, key)) for key in ("link_inputs", "link_weights")}
    return {"lags": len(filter.taps), "links": len(filter.link_inputs)} | vectors | links


def _codes(record: Record, size: int) -> tuple[tuple[float, ...], ...]:
    rows = record.items("missing", size)
    short = len(rows) == size and all(isinstance(row, list) and len(row) <= MAX_CODES for row in rows)
    if not short or not all(type(code) is float and math.isfinite(code) for row in rows for code in row):
        raise record.refuse("missing", f"a list of up to {MAX_CODES} numbers for each channel")
    return tuple(map(tuple, rows))


def _given(record: Record, channels: tuple[str, ...]) -> tuple[str, ...]:
    names = record.items("given", len(channels))
    if not all(name in channels for name in names):
        raise record.refuse("given", "a list of channels")
    return tuple(names)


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


def _policy(record: Record, fitted: bool) -> Policy:
    counts = {
        key: record.count(key, 1, MAX_BLOCK) for key in ("gather", "settle", "forget", "dead", "relearn")
    }
    ratios = {key: record.number(key, -TINY, 1e15) for key in ("hold", "longest_pause", "pause_ratio")}
    keys: dict[str, Any] = counts | ratios
    policy = Policy(record.flag("by_channel"), **keys)
    if policy.by_channel and not fitted:
        raise record.refuse("by_channel", "false, as it must be without a machine")
    record.finish()
    return policy


def _detector(parent: Record, rows: list[Any], index: int, inputs: int) -> Detector:
    key, row = f"detectors[{index}]", rows[index]
    if not isinstance(row, list):
        raise parent.refuse(key, "a list")
    if len(row) > len(_DETECTOR_3):
        raise Unknown(f"{key}, item {len(_DETECTOR_3) + 1}")
    record = parent.child(dict(zip(_DETECTOR_3, row, strict=False)), key)
    places = _places(record, inputs) if "inputs" in record else None
    inputs = inputs if places is None else len(places)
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
        block=record.count("block", 1, MAX_BLOCK) if "block" in record else 1,
        hysteresis=record.optional("hysteresis") or 0.0,
        grade=record.count("grade", 1, MAX_GRADE) if "grade" in record else MAJOR,
        inputs=places,
        plain=record.flag("plain"),
        allowed=record.optional("allowed"),
    )


def _places(record: Record, inputs: int) -> np.ndarray:
    places = record.items("inputs", inputs)
    if not all(type(place) is int and 0 <= place < inputs for place in places) or len({*places}) < len(
        places
    ):
        raise record.refuse("inputs", f"a list of different whole numbers below {inputs:,}")
    return np.array(places, np.intp)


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


def _filter(record: Record, size: int, format_2: bool) -> Filter:
    lags = record.count("lags", 1, MAX_LAGS)
    vectors = {
        _ATTRIBUTES.get(key, key): record.vector(key, size, *limits) for key, limits in _FILTER_RANGES.items()
    }
    taps = record.matrix("taps", (lags, size), 1e6)
    if format_2:
        inputs, weights = np.zeros((0, size), np.intp), np.zeros((0, size))
    else:
        shape = record.count("links", 1, MAX_LINKS), size
        inputs, weights = (
            record.indices("link_inputs", shape, 2 * size),
            record.matrix("link_weights", shape, 1e12),
        )
    bridge = record.count("bridge", 0, MAX_BLOCK) if format_2 else 0
    record.finish()
    return Filter(**vectors, taps=taps, link_inputs=inputs, link_weights=weights, bridge=bridge)


def _condition(record: Record, channels: tuple[str, ...], first: bool = True) -> Condition:
    rows = record.items("also", MAX_CLAUSES) if first and "also" in record else []
    also = tuple(_condition(record.child(row, f"also[{k}]"), channels, False) for k, row in enumerate(rows))
    condition = Condition(record.text("channel"), record.optional("lower"), record.optional("upper"), also)
    if condition.channel not in channels:
        raise record.refuse("channel", "one of the channels")
    record.finish()
    return condition
