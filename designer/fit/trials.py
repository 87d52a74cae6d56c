"""The changes that a fitted spec watches for, each at its smallest and with the charts that look for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from designer.fit.charts import Chart
from designer.fit.evidence import Evidence
from designer.fit.examples import as_recorded, example_chart
from designer.fit.spec import Example, FittedSpec
from designer.fit.watches import CHANGED_POWER, CHANGED_SHIFT, DIRECTIONS, Watched, related
from edge_runtime.arrays import Array


@dataclass(frozen=True)
class Trial:
    name: str
    words: Callable[[float], str]  # the change in the user's units, at a multiple of its smallest size
    charts: list[Chart]
    steps: dict[int, float] = field(default_factory=dict)  # by channel: a step of its reading
    shifts: dict[int, float] = field(default_factory=dict)  # by signal: added to it
    gains: dict[int, float] = field(default_factory=dict)  # by signal: a factor on it


def trials_of(
    spec: FittedSpec, evidence: Evidence, watched: list[Watched], signals: Array
) -> Iterator[Trial]:
    """In the artifact's order, where an earlier detector names an alarm before a later one."""
    channels = {name: as_recorded(j, name, evidence) for j, name in enumerate(spec.channels)}
    yield from (_example(example, channels, evidence, signals) for example in spec.change)
    yield from map(_step, watched)
    yield from map(_noise, watched)
    yield from (_relation(channel, spec.channels) for channel in related(watched))


def _example(example: Example, channels: dict[str, Watched], evidence: Evidence, signals: Array) -> Trial:
    def words(size: float) -> str:
        moves = [f"{name} moves by {size * shift:+.3g}" for name, shift in example.shift.items()]
        return ", ".join(moves + [_noisier(name, size * ratio) for name, ratio in example.noise.items()])

    steps = {channels[name].j: shift / channels[name].character.unit for name, shift in example.shift.items()}
    gains = {evidence.index("surprise", channels[name].j): ratio for name, ratio in example.noise.items()}
    return Trial(example.name, words, [example_chart(example, channels, signals)], steps, gains=gains)


def _step(channel: Watched) -> Trial:
    origin, unit = channel.character.origin, channel.character.unit
    ends = {word: sign * channel.sets(sign)[1] for word, sign in DIRECTIONS if word in channel.watch.only}
    ends = {word: end for word, end in ends.items() if math.isfinite(end)}
    step = next(iter(ends.values()), 0.0)

    def words(size: float) -> str:
        if channel.watch.allowed:
            levels = " or ".join(f"{origin + size * end * unit:.6g}" for end in ends.values())
            return f"{channel.name} reaches {levels}"
        return f"{channel.name} moves by {size * abs(step) * unit:.3g}"

    return Trial(f"{channel.name} {' or '.join(ends)}", words, channel.steps(), {channel.j: step})


def _noise(channel: Watched) -> Trial:
    ratio = CHANGED_POWER**0.5
    gains = {channel.evidence.index("surprise", channel.j): ratio}
    name = channel.name
    return Trial(f"{name} noise", lambda size: _noisier(name, size * ratio), channel.noise(), gains=gains)


def _relation(channel: Watched, names: tuple[str, ...]) -> Trial:
    i = channel.evidence.index("relation", channel.j)
    shift = CHANGED_SHIFT * channel.evidence.spreads[i]
    others = ", ".join(names[k] for k in channel.evidence.partners(channel.j))

    def words(size: float) -> str:
        return (
            f"{channel.name} is {size * shift * channel.character.unit:.3g} off its prediction from {others}"
        )

    return Trial(f"{channel.name} relation", words, channel.relation(), shifts={i: shift})


def _noisier(name: str, ratio: float) -> str:
    return f"{name} is {ratio:.2g} times as noisy"
