"""The keys of a fitted spec: the part that the user reads and edits. `learnt` has the rest."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from designer.spec.model import Change, Channels, FalseAlarms
from designer.spec.validation import Duration, Name, Number, Table, shown
from edge_runtime.artifact.model import Condition, Severity
from edge_runtime.errors import CusumError, suggest

Kind = Literal["rise", "fall", "noise", "relation", "frozen", "cycle"]
KINDS: tuple[Kind, ...] = get_args(Kind)

Limit = Annotated[float, Field(strict=True)]  # may be inf
Ratio = Annotated[Limit, Field(gt=0)]

_COMPARISON = re.compile(r"(.+?)\s*(>=|<=|==?|>|<)\s*([^<>=]+)", re.DOTALL)
_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


class ArrayFile(Table):
    file: str = Field(strict=True, description='file = "pump.npz"')
    checksum: str = Field(strict=True, description="the checksum that fit wrote")


class Watch(Table):
    """How one channel is watched. Sizes are in its own unit."""

    wander: Number | None = Field(default=None, ge=0, description="wander = 0.2")
    smallest: Number | None = Field(default=None, gt=0, description="smallest = 1.5")
    major: Limit | None = Field(default=None, gt=0, description="major = 5")
    allowed: tuple[Limit, Limit] | None = Field(default=None, description="allowed = [30, 34]")
    frozen_after: int | None = Field(
        default=None, strict=True, ge=3, le=10**9, description="frozen_after = 60"
    )
    longest_run: Duration | None = None
    longest_rest: Duration | None = None
    only: tuple[Kind, ...] = Field(default=KINDS, description='only = ["fall", "frozen"]')

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.allowed and not (self.allowed[0] < self.allowed[1] and any(map(math.isfinite, self.allowed))):
            raise CusumError(f"allowed is {list(self.allowed)}. Give the lower limit, then a higher one.")
        if not self.allowed and self.smallest and self.wander and self.smallest <= self.wander:
            raise CusumError(
                f"smallest ({self.smallest:g}) is within wander ({self.wander:g}), so that change would be "
                "normal. Raise smallest, or lower wander."
            )
        return self


class KnownFault(Table):
    """A `[[change]]`: read off an example by `fit`, or written by hand as in any other spec."""

    name: Name = Field(description='name = "clog"')
    shift: dict[str, Number] = Field(default={}, description="shift = { flow = -2.5 }")
    noise: dict[str, Annotated[Number, Field(gt=0)]] = Field(
        default={}, description="noise = { vibration = 3 }"
    )
    correlation: str | None = Field(default=None, strict=True, description='correlation = "clog"')
    relation: dict[str, Number] = Field(default={}, description="relation = { outlet = 1.5 }")
    runs: dict[str, Ratio] = Field(default={}, description="runs = { power = 1.6 }")
    rests: dict[str, Ratio] = Field(default={}, description="rests = { power = 0.5 }")
    frozen: list[str] = Field(default=[], description='frozen = ["temp"]')
    severity: Severity = "major"
    mean: Any = None
    covariance: Any = None
    min_samples: int = Field(3, strict=True, ge=1, le=20, description="min_samples = 3")

    @property
    def channels(self) -> list[str]:
        """Those that its sizes name."""
        return [*self.shift, *self.noise, *self.relation, *self.runs, *self.rests, *self.frozen]

    @property
    def by_hand(self) -> Change | None:
        if self.mean is None and self.covariance is None:
            return None
        return Change(name=self.name, mean=self.mean, covariance=self.covariance, min_samples=1)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        ratios = {*self.noise.values(), *self.runs.values(), *self.rests.values()} - {1}
        learnt = (
            any([*self.shift.values(), *self.relation.values()]) or ratios or self.correlation or self.frozen
        )
        if not (learnt or self.by_hand):
            raise CusumError(
                f"{shown(self.name)} changes nothing. Give shift, noise, relation, runs, rests or frozen."
            )
        if learnt and self.by_hand:
            raise CusumError(
                f"{shown(self.name)} has both sets (mean, covariance) and sizes (such as shift or noise). "
                "Keep one kind, or make two changes of it."
            )
        return self


class FittedSpec(Table):
    name: Name = Field(description='name = "pump"')
    channels: Channels = Field(description='channels = ["flow", "pressure"]')
    sample_period: Duration | None = None
    when: str | list[str] | None = Field(default=None, description='when = "current > 0.5"')
    false_alarms: FalseAlarms = Field(description="a [false_alarms] table with arl = 5000")
    filter: ArrayFile
    hold: dict[str, Duration] = Field({})
    watch: dict[str, Watch] = Field({})
    change: list[KnownFault] = Field([], max_length=200)

    @property
    def holds(self) -> tuple[float, ...] | None:
        """In the channels' order, if any is held."""
        return tuple(self.hold.get(name, 0.0) for name in self.channels) if self.hold else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.false_alarms.samples(self.sample_period)
        if self.false_alarms.threshold != "tight":
            raise CusumError(
                "false_alarms.threshold: a fitted spec takes its thresholds from data. Remove the key."
            )
        tables: dict[str, Sequence[str]] = {"hold": list(self.hold), "watch": list(self.watch)}
        tables |= {f"change {shown(change.name)}": change.channels for change in self.change}
        for place, names in tables.items():
            check_channels(place, names, self.channels)
        parse_condition(self.when, self.channels)
        return self


def check_channels(place: str, names: Sequence[str], channels: Sequence[str]) -> None:
    for name in names:
        if name not in channels:
            raise CusumError(f"{place}: {shown(name)} is not a channel. {suggest(name, channels)}")


def clauses(when: str | Sequence[str] | None) -> list[str]:
    return [when] if isinstance(when, str) else list(when or ())


def parse_condition(when: str | Sequence[str] | None, channels: Sequence[str]) -> Condition | None:
    """All the clauses must hold. Those on one channel become one range."""
    ranges: dict[str, tuple[float, float]] = {}
    for clause in (_clause(text, channels) for text in clauses(when)):
        (lower, upper), (low, high) = clause.limits, ranges.get(clause.channel, clause.limits)
        ranges[clause.channel] = max(lower, low), min(upper, high)
        if max(lower, low) > min(upper, high):
            raise CusumError(
                f"when: the conditions on {shown(clause.channel)} cannot hold together, and all must. "
                "Loosen one."
            )
    found = [
        Condition(name, lower if lower > -math.inf else None, upper if upper < math.inf else None)
        for name, (lower, upper) in ranges.items()
    ]
    return replace(found[0], also=tuple(found[1:])) if found else None


def _clause(text: str, channels: Sequence[str]) -> Condition:
    parts = _COMPARISON.fullmatch(text.strip())
    try:
        value = float(_WORDS.get(parts[3].lower(), parts[3])) if parts else math.nan
    except ValueError:
        value = math.nan
    if not parts or not math.isfinite(value):
        raise CusumError(
            f'when: {shown(text)} is not a condition. Write one such as "current > 0.5" or "motor = on".'
        )
    check_channels("when", [parts[1]], channels)
    limits: dict[str, tuple[float | None, float | None]] = {
        ">": (math.nextafter(value, math.inf), None),
        ">=": (value, None),
        "<": (None, math.nextafter(value, -math.inf)),
        "<=": (None, value),
    }
    return Condition(parts[1], *limits.get(parts[2], (value, value)))
