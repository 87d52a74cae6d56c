"""The `machine` of a fitted artifact as a map of plain fields, both directions, each field validated."""

from dataclasses import asdict
from typing import Any

import numpy as np

from edge_runtime.artifact.catalogue import TIMINGS
from edge_runtime.artifact.machine import Machine, Regression, Relations, Switch
from edge_runtime.artifact.validation import LARGEST, TINY, Record, pack_vector

MAX_SERIES = 2_000
MAX_LINKS = 256
MAX_SWITCHES = 256
MAX_TERMS = 4_096  # and as many factors, moving averages and prototypes


def pack_machine(machine: Machine) -> dict[str, Any]:
    fields: dict[str, Any] = {
        key: pack_vector(getattr(machine, key)) for key in ("turn", "step", "coarsest", "clip", "density")
    }
    if machine.switches:
        fields["switches"] = [_pack_switch(switch) for switch in machine.switches]
    if machine.recorded is not None:
        fields["recorded"] = pack_vector(machine.recorded)
    if relations := machine.relations:
        links, count = relations.inputs.shape
        fields["relations"] = {"count": count, "links": links} | _vectors(relations)
    if model := machine.regression:
        sizes = {
            "given": len(model.causes),
            "averages": len(model.rates),
            "factors": len(model.knots),
            "terms": len(model.weights),
            "dimensions": len(model.compared),
            "points": len(model.prototypes),
        }
        fields["regression"] = sizes | _vectors(model) | {"radius": float(model.radius)}
        if model.bridge:
            fields["regression"]["bridge"] = model.bridge
    return fields


def read_machine(record: Record, channels: int) -> Machine:
    rows = record.items("switches", MAX_SWITCHES) if "switches" in record else []
    switches = tuple(_switch(record.child(row, f"switches[{k}]"), channels) for k, row in enumerate(rows))
    relations = _relations(record.record("relations"), channels) if "relations" in record else None
    series = channels + (relations.inputs.shape[1] if relations else 0)
    recorded = record.matrix("recorded", (2, channels), LARGEST) if "recorded" in record else None
    signals = (2 if recorded is None else 3) * series + 2 * channels + len(TIMINGS) * len(switches)
    record.spend(2 * channels * series)  # `Machine.mixing`
    machine = Machine(
        turn=record.vector("turn", channels, 0),
        step=record.vector("step", channels, 0),
        coarsest=record.vector("coarsest", channels, 0),
        clip=record.vector("clip", signals, 0),
        density=record.vector("density", signals, 0, 1),
        switches=switches,
        relations=relations,
        recorded=recorded,
        regression=_regression(record.record("regression"), channels, series, len(switches))
        if "regression" in record
        else None,
    )
    record.finish()
    return machine


def _vectors(part: Regression | Relations) -> dict[str, Any]:
    return {key: pack_vector(value) for key, value in vars(part).items() if isinstance(value, np.ndarray)}


def _pack_switch(switch: Switch) -> dict[str, Any]:
    return {key: value for key, value in asdict(switch).items() if value is not False}


def _switch(record: Record, channels: int) -> Switch:
    channel, low = record.count("channel", 0, channels - 1), record.number("low")
    switch = Switch(
        channel,
        low,
        record.number("high", above=low),
        record.number("run", above=TINY),
        record.number("rest", above=TINY),
        record.number("usual_gap", above=-1),
        record.flag("clocked"),
    )
    record.finish()
    return switch


def _relations(record: Record, channels: int) -> Relations:
    shape = record.count("links", 1, MAX_LINKS), record.count("count", 1, MAX_SERIES)
    relations = Relations(
        record.indices("inputs", shape, 2 * channels),
        record.matrix("weights", shape, 1e30),
        record.vector("offsets", shape[1]),
    )
    if relations.inputs[0].max() >= channels:
        raise record.refuse("inputs", "a matrix whose first row names channels")
    record.finish()
    return relations


def _regression(record: Record, channels: int, series: int, switches: int) -> Regression:
    given, averages = record.count("given", 0, channels), record.count("averages", 0, MAX_TERMS)
    factors, terms = record.count("factors", 1, MAX_TERMS), record.count("terms", 1, MAX_TERMS)
    present, dimensions = 1 + given + switches, record.count("dimensions", 0, MAX_TERMS)
    record.spend((present + averages) * (channels + series))  # `Machine.needs`
    model = Regression(
        causes=record.indices("causes", (given,), channels),
        origin=record.vector("origin", given),
        unit=record.vector("unit", given, TINY),
        sources=record.indices("sources", (averages,), present),
        rates=record.vector("rates", averages, 0, 1),
        settled=record.vector("settled", averages, TINY, 1),
        variables=record.indices("variables", (factors,), present + averages),
        knots=record.vector("knots", factors, -1e6, 1e6),
        shifts=record.vector("shifts", factors, -1e6, 1e6),
        pairs=record.indices("pairs", (2, terms), factors),
        weights=record.matrix("weights", (terms, channels + series), LARGEST),
        compared=record.indices("compared", (dimensions,), present + averages),
        prototypes=record.matrix("prototypes", (record.count("points", 0, MAX_TERMS), dimensions), 1e6),
        radius=record.number("radius", above=0),
        widening=record.vector("widening", (1 + averages) * series, 0, 1e30).reshape(-1, series)
        if "widening" in record
        else None,
        bridge=record.count("bridge", 0, MAX_TERMS) if "bridge" in record else 0,
    )
    record.finish()
    return model
