"""An event in one sentence, with its readings: "flow is 41.2, where 48.5 is expected at speed 44"."""

import math
from dataclasses import replace

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.artifact.catalogue import Signal
from edge_runtime.detect.events import Event
from edge_runtime.detect.wiring import Wiring
from edge_runtime.signals.cycles import Timer
from edge_runtime.times import describe_duration

_MOST_GIVEN = 3  # named in a sentence
_CLOSED = {"reset": "by a reset", "update": "by an update", "removed": "because its monitor was removed"}


def explained(
    event: Event, wiring: Wiring, lead: int, values: Array, expected: Array, timer: Timer | None
) -> Event:
    """The event with its `summary` and `readings`. `lead` is the detector that raised the incident."""
    artifact, signal = wiring.artifact, wiring.signal(lead)
    places = {name: artifact.channels.index(name) for name in event.channels}
    if artifact.machine and (turn := artifact.machine.turn).any():  # as on a compass
        values, expected = (
            np.where(turn > 0, each % np.where(turn > 0, turn, 1), each) for each in (values, expected)
        )
    readings = {name: _reading(values.item(j), expected.item(j)) for name, j in places.items()}
    if not readings:
        return replace(event, summary=event.change)
    name = event.channels[0]
    if signal and timer:
        readings[name], fact = _cycle(wiring, signal, timer, event.event == "raised")
    else:
        fact = comparison(name, **readings[name]) + _conditions(wiring, places[name], values, expected)
    return replace(event, summary=_sentence(event, wiring, lead, fact), readings=readings)


def comparison(channel: str, value: float | None, expected: float | None) -> str:
    """With the digits that it takes to show the difference.

    >>> comparison("flow", 41.2371, 48.5049)
    'flow is 41.2, where 48.5 is expected'
    """
    if value is None:
        return f"{channel} has no reading"
    if expected is None:
        return f"{channel} is {_number(value, 6)}"
    size, step = max(abs(value), abs(expected)), abs(value - expected)
    digits = min(max(math.ceil(math.log10(size / step)) + 1, 3), 9) if step > 1e-9 * size else 6
    expected *= abs(expected) > 1e-3 * step  # or a standstill would be expected at 1.7e-05
    return f"{channel} is {_number(value, digits)}, where {_number(expected, digits)} is expected"


def _sentence(event: Event, wiring: Wiring, lead: int, fact: str) -> str:
    detector, signal, name = wiring.artifact.detectors[lead], wiring.signal(lead), event.channels[0]
    if event.superseded:
        return f'A new cause takes over from "{event.change}"; {fact}'
    if event.reason:
        return f'"{event.change}" was closed {_CLOSED.get(event.reason, f"({event.reason})")}; {fact}'
    if event.event == "cleared":
        return f"Back to normal: {fact}"
    if wiring.joint[lead] and wiring.artifact.machine and event.change == detector.name:
        # No one reading shows such a change.
        return f"{event.change}, most of all in {', '.join(event.channels[:_MOST_GIVEN])}"
    if more := len(event.channels) - 1:
        fact += f"; {event.channels[1]} moved too" if more == 1 else f"; {more} more channels moved too"
    if (
        not (wiring.artifact.fitted and signal)
        or detector.pattern is not None
        or event.change != detector.name
    ):
        return f"{event.change}: {fact}"
    if signal.kind == "repeat":
        return f"{name} no longer changes: {fact}"
    if detector.H is not None:
        return (
            f"{name} {'follows the other channels less closely' if signal.partners else 'is noisier'} than "
            f"usual: {fact}"
        )
    if detector.block > 1 and signal.kind == "level":
        period, samples = wiring.artifact.sample_period, event.sample - event.onset_sample + 1
        span = describe_duration(samples * period) if period else f"{samples:,} samples"
        return (
            f"{name} has been {'high' if detector.h.sum() > 0 else 'low'} on average for {span}; now {fact}"
        )
    return fact


def _cycle(wiring: Wiring, signal: Signal, timer: Timer, raised: bool) -> tuple[dict[str, float | None], str]:
    """The run or rest time in seconds (in samples, if the period is not known), and it in words."""
    artifact, on = wiring.artifact, signal.kind.startswith("run")
    switch = timer.switch
    going = raised and signal.kind.endswith("for")
    samples, usual = timer.so_far(on) if going else timer.lengths[on], switch.run if on else switch.rest
    period, name, state = artifact.sample_period, artifact.channels[signal.channel], "on" if on else "off"
    spans = [
        describe_duration(count * period) if period else f"{count:,.0f} samples" for count in (samples, usual)
    ]
    fact = (
        f"{name} {'has been' if going else 'was last'} {state} for {spans[0]}, where {spans[1]} is expected"
    )
    reading = _reading(samples * (period or 1), usual * (period or 1))
    return reading, fact if samples == samples else f"{name} has switched again"


def _conditions(wiring: Wiring, channel: int, values: Array, expected: Array) -> str:
    """Such as " at speed 44"."""
    names, causes = wiring.artifact.channels, sorted(wiring.signals[channel].causes)
    given = [j for j in causes if names[j] in wiring.artifact.given and math.isfinite(values[j])]
    if not given or not math.isfinite(expected[channel]):
        return ""
    return " at " + ", ".join(f"{names[j]} {_number(values[j], 4)}" for j in given[:_MOST_GIVEN])


def _reading(value: float, expected: float) -> dict[str, float | None]:
    """JSON has no NaN, so what is not known is None. Twelve digits leave out the filter's rounding errors."""
    pairs = ("value", value), ("expected", expected)
    return {key: float(f"{x:.12g}") if math.isfinite(x) else None for key, x in pairs}


def _number(x: float, digits: int) -> str:
    return f"{float(f'{x:.{digits}g}'):z.12g}"
