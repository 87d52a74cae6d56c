"""What compiling a spec yields: the artifact, and what the summary and the report say about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from edge_runtime.artifact.model import Artifact, Kind
from edge_runtime.times import describe_duration


@dataclass(frozen=True)
class Curve:
    """Mean delay in samples against `x`, which `label` names for a reader."""

    label: str
    x: tuple[float, ...]
    delay: tuple[float, ...]


@dataclass(frozen=True)
class ExpectedDelay:
    """How fast one change is found. The curves cost time, so they are worked out when called."""

    name: str
    smallest: str  # the hardest case of the change, in plain words and the user's units
    delay: float  # mean samples to the alarm in that case
    kind: Kind
    by_size: Callable[[], Curve]  # x: the size of the change, 1 being the hardest case
    by_arl: Callable[[], Curve]  # x: samples between false alarms


@dataclass(frozen=True)
class Sensitivity:
    """What size of change in one channel is found in what time, in the user's units."""

    channel: str
    text: str
    figures: Mapping[str, float] = field(default_factory=dict)  # those in the text, by name; less is better


@dataclass(frozen=True)
class Design:
    artifact: Artifact
    outlooks: tuple[ExpectedDelay, ...]
    rests_on: tuple[str, ...]  # what the promise assumes, a sentence each
    notes: tuple[str, ...] = ()  # what else the user should know, a sentence each
    sensitivities: tuple[Sensitivity, ...] = ()  # of a fitted spec


def span(samples: float, period: float | None) -> str:
    """So many samples, as a time if their period is known.

    >>> span(360, 60), span(2.5, None)
    ('6 hours', '2.5 samples')
    """
    if period:
        return describe_duration(samples * period)
    number = f"{samples:,.0f}" if 100 <= samples < 1e12 else f"{samples:.3g}"
    return f"{number} sample{'s' * (number != '1')}"
