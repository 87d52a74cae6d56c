"""What `fit` writes under `[watch]` and `[[change]]`, in the user's units."""

import math
from collections.abc import Mapping
from typing import Any

from designer.design import span
from designer.fit.examples import Example
from designer.spec.learnt import Channel, Learnt


def propose_watches(learnt: Learnt, asked: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """`asked` has the keys that the user gave for a channel: `allowed`, `smallest` or `major`."""
    model, watches = learnt.model, {}
    gates = {clause.channel for clause in model.condition.clauses} if model.condition else set()
    for j, (name, channel) in enumerate(zip(model.channels, learnt.channels, strict=True)):
        if name in asked or (j in learnt.sets and not (channel.nature == "constant" and name in gates)):
            watches[name] = _sizes(channel, asked.get(name, {}))
            # A frozen reading can be told only where repeats were rare.
            if channel.nature == "varies" and channel.repeats <= max(channel.readings / 100, 2):
                watches[name]["frozen_after"] = learnt.frozen_after(j)
    return watches


def propose_change(name: str, example: Example, channels: tuple[str, ...]) -> dict[str, Any]:
    keys: dict[str, Any] = {"name": name}
    for key, sizes in example.sizes.items():
        if sizes:
            keys[key] = {channels[j]: _rounded(size) for j, size in sizes.items()}
    if example.frozen:
        keys["frozen"] = [channels[j] for j in example.frozen]
    return keys | ({} if example.correlation is None else {"correlation": name})


def remark(learnt: Learnt, j: int) -> str:
    """A channel in a few words."""
    model, channel = learnt.model, learnt.channels[j]
    origin, unit = float(learnt.filter.origin[j]), float(learnt.filter.unit[j])
    if j not in learnt.sets or channel.nature == "constant":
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
    for switch in (switch for switch in learnt.machine.switches if switch.channel == j):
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


def _sizes(channel: Channel, asked: Mapping[str, Any]) -> dict[str, Any]:
    if "allowed" in asked:
        return dict(asked)
    if (smallest := asked.get("smallest")) is None:
        # With the digits that keep the two apart.
        digits = 3 + math.floor(-math.log10(1 - channel.wander / channel.smallest))
        sizes = {"wander": _rounded(channel.wander, digits), "smallest": _rounded(channel.smallest, digits)}
        return sizes | ({"major": _rounded(channel.major)} if channel.major else {}) | dict(asked)
    # Whoever names a larger change than usual does not want to hear of one half its size.
    wander = (max if smallest > 1.1 * channel.smallest else min)(channel.wander, smallest / 2)
    return {"wander": max(_rounded(wander), 0.0)} | dict(asked)
