"""The .npz file of a version 1 spec, read into today's structures.

It has a filter of format 1, its held-out signals, and one time scale for each level. That is enough for the
same designer, and the artifact stays of format 1, so that devices need no upgrade for it.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from designer.spec.learnt import Channel, Learnt, Nature, Noise, Scale
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.model import Artifact, Guarantee

_KEYS = (
    "origin",
    "unit",
    "rate",
    "reach",
    "drifts",
    "warmup",
    "limit",
    "taps",
    "link_inputs",
    "link_weights",
)
_NATURES: dict[str, Nature] = {"constant": "constant", "sparse": "sparse", "counter": "counter"}


def migrated(about: dict[str, Any], arrays: Mapping[str, Any], limited: Collection[int]) -> Learnt:
    """`limited` are the channels with an allowed range: their baseline never moves."""
    vectors = {key: arrays[f"filter_{key}"] for key in _KEYS}
    signals, spreads, times = np.array(arrays["signals"], order="F"), arrays["spreads"], arrays["memories"]
    size, fixed = len(about["channels"]), [j for j in limited if j < len(about["channels"])]
    signals[:, fixed] = arrays["readings"][:, fixed]
    for key in ("rate", "drifts", "warmup"):
        vectors[key][fixed] = 0.0
    filter = Filter(**vectors, usual_gap=arrays["filter_patience"])
    channels, scales, noises = [], dict[int, tuple[Scale, ...]](), {}
    for j, old in enumerate(about["characters"]):
        sizes = old["wander"] * old["unit"], old["smallest"] * old["unit"]
        nature = _NATURES.get(old["nature"], "varies")
        channels.append(Channel(nature, old["readings"], old["repeats"], *sizes))
        if not old["noise"]:
            continue
        # Its noise is the long-run one, which allows for autocorrelation without block means.
        noise, time = old["noise"] * old["memory"] ** 0.5, old["memory"]
        scales[j] = (
            Scale(
                1,
                noise,
                -old["wander"],
                old["wander"],
                time,
                old["readings"] / time,
                old["nature"] != "steady",
            ),
        )
        for i in (size + j, 2 * size + j)[: 1 + bool(filter.link_weights[0, j])]:
            noises[i] = Noise(float(spreads[i]), float(times[0, i]), float(times[1, i]), old["readings"])
    no_promise = Guarantee(2.0, "estimated")
    model = Artifact(
        "model", tuple(about["channels"]), no_promise, (), np.zeros(4 * size), spreads, filter=filter
    )
    return Learnt(model, tuple(channels), about["samples"], signals, scales, noises)
