"""What `fit` writes under `[watch]` and `[[change]]`, in the user's units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from designer.calibration import constants as c
from designer.design import span
from designer.fit.examples import Example
from designer.spec.learnt import Channel, Learnt

_CHANCE_REPEATS = 2


def propose_watches(
    learnt: Learnt, allow: Mapping[str, tuple[float, float]], smallest: Mapping[str, float]
) -> dict[str, dict[str, Any]]:
    model, watches = learnt.model, {}
    gates = {clause.channel for clause in model.condition.clauses} if model.condition else set()
    for j, (name, channel) in enumerate(zip(model.channels, learnt.channels, strict=True)):
        asked = name in allow or name in smallest
        if asked or (j in learnt.scales and not (channel.nature == "constant" and name in gates)):
            watches[name] = _sizes(channel, allow.get(name), smallest.get(name)) | _freezing(learnt, channel)
    return watches


def propose_change(name: str, example: Example, channels: tuple[str, ...]) -> dict[str, Any]:
    sizes = {"shift": example.shift, "noise": example.noise}
    keys = {
        key: {channels[j]: _rounded(size) for j, size in table.items()}
        for key, table in sizes.items()
        if table
    }
    return {"name": name} | keys | ({} if example.correlation is None else {"correlation": name})


def remark(learnt: Learnt, j: int) -> str:
    """A channel in a few words."""
    model, channel = learnt.model, learnt.channels[j]
    assert model.machine
    origin, unit = float(learnt.filter.origin[j]), float(learnt.filter.unit[j])
    if j not in learnt.scales or channel.nature == "constant":
        return f"constant, {origin:.12g}" if channel.nature == "constant" else channel.nature
    digits = int(min(max(2 + math.log10(max(abs(origin) / unit, 1)), 2), 15))
    mean, spread = float(f"{origin:.{digits}g}"), float(f"{unit:.2g}")
    causes = [model.channels[k] for k in sorted(learnt.catalogue[j].causes - {j})]
    partners = {k for signal in learnt.catalogue if signal.channel == j for k in signal.partners}
    words = (
        f"{'drifts' if learnt.filter.drifts[j] else 'steady' if _narrow(learnt, j) else 'wanders'}, "
        f"{mean:.15g} ± {spread:g}"
    )
    if causes:
        words = f"follows {', '.join(causes)}, within ± {spread:g}"
    for switch in (switch for switch in model.machine.switches if switch.channel == j):
        words = (
            f"switches, on for {span(switch.run, model.sample_period)} and off for "
            f"{span(switch.rest, model.sample_period)}"
        )
    return words + (
        f", goes with {', '.join(model.channels[k] for k in sorted(partners))}" if partners else ""
    )


def _narrow(learnt: Learnt, j: int) -> bool:
    return learnt.channels[j].smallest < 2 * learnt.filter.unit[j]


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _sizes(channel: Channel, allowed: tuple[float, float] | None, smallest: float | None) -> dict[str, Any]:
    if allowed:
        return {"allowed": list(map(float, allowed))} | ({} if smallest is None else {"smallest": smallest})
    if smallest is None:
        digits = (
            3
            if channel.smallest > 1.1 * channel.wander
            else 3 + math.ceil(-np.log10(1 - channel.wander / channel.smallest))
        )
        return {"wander": _rounded(channel.wander, digits), "smallest": _rounded(channel.smallest, digits)}
    # Whoever names a larger change than usual does not want to hear of one half its size.
    wander = (max if smallest > 1.1 * channel.smallest else min)(channel.wander, smallest / 2)
    return {"wander": max(_rounded(wander), 0.0), "smallest": smallest}


def _freezing(learnt: Learnt, channel: Channel) -> dict[str, int]:
    """Only where repeats were rare. Their longest run is carried to the target along a geometric tail."""
    if channel.nature != "varies" or channel.repeats > max(channel.readings / 100, _CHANCE_REPEATS):
        return {}
    margin = 2 if channel.repeats <= _CHANCE_REPEATS else 3
    reach = max(
        math.log(len(learnt.catalogue) * learnt.model.guarantee.arl) / math.log(channel.readings), 1.0
    )
    return {"frozen_after": max(c.FEWEST_REPEATS, math.ceil(margin * reach * (channel.repeats + 1)))}
