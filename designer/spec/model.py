"""The keys of a spec. Means and covariances stay as they were written until `problem` reads them."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from designer.spec.validation import Duration, Name, Number, Table, reworded, shown
from edge_runtime.artifact.model import Severity
from edge_runtime.errors import CusumError

MAX_CHANNELS = 2000
MAX_CHANGES = 2000
MAX_ARL = 1e30

Method = Literal["kl", "hellinger"]


def _named(channels: object) -> object:
    if isinstance(channels, str) or not isinstance(channels, int | Iterable) or isinstance(channels, bool):
        raise CusumError(f'{shown(channels)} is neither a list of names, such as ["flow"], nor a count.')
    names = None if isinstance(channels, int) else list(channels)
    count = channels if names is None else len(names)
    if not 1 <= count <= MAX_CHANNELS:  # type: ignore[operator]
        raise CusumError(f"a spec has 1 to {MAX_CHANNELS:,} channels, not {count:,}. Split a larger one.")
    return names or [f"x{number + 1}" for number in range(count)]  # type: ignore[arg-type]


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for name, count in Counter(names).items():
        if count > 1:
            raise CusumError(f"the name {shown(name)} is used {count} times. Give each its own name.")
    return names


Channels = Annotated[tuple[Name, ...], BeforeValidator(_named), AfterValidator(_distinct)]


class FalseAlarms(Table):
    """The `[false_alarms]` table: the target, as `arl` in samples or `every` in time, and the kind of b."""

    arl: Number | None = Field(None, gt=1, le=MAX_ARL, description="arl = 5000")
    every: Duration | None = None
    threshold: Literal["tight", "analytic"] = "tight"

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.arl is None) == (self.every is None):
            raise CusumError('give exactly one target: arl = 5000 (in samples) or every = "30d" (in time).')
        return self

    def samples(self, sample_period: float | None) -> float:
        """The target as a number of samples."""
        if self.every is None:
            assert self.arl is not None
            return self.arl
        if sample_period is None:
            raise CusumError(
                'false_alarms.every needs the time between samples. Add sample_period = "1s" (or yours) '
                "at the top of the file, or give arl in samples."
            )
        if not 1 < self.every / sample_period <= MAX_ARL:
            raise CusumError(
                f"false_alarms.every is {self.every / sample_period:.3g} times sample_period. "
                f"Make it longer than one sample, and at most {MAX_ARL:g} of them."
            )
        return self.every / sample_period


class Normal(Table):
    """The `[normal]` table: a value or a set for the mean, and one for the covariance."""

    mean: Any = Field(description='mean = 0 or mean = { set = "box", lower = 9, upper = 11 }')
    covariance: Any = Field(description="covariance = [0.25, 4] (the variance of each channel)")


class Change(Table):
    """A `[[change]]` table. A mean or a covariance that is left out is as in `[normal]`."""

    name: Name = Field(description='name = "flow-drop"')
    mean: Any = None
    covariance: Any = None
    min_samples: int = Field(1, strict=True, ge=1, le=20, description="min_samples = 3")
    severity: Severity = "major"

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.mean is None and self.covariance is None:
            raise CusumError(f"{shown(self.name)} changes nothing. Give it a mean, a covariance or both.")
        return self


class Spec(Table):
    """A spec built in Python, with the keys of the file (see docs/spec.md). Mistakes raise CusumError.

    A vector or matrix may also be a NumPy array. A set may also be a function that takes a cvxpy expression
    for the mean or the covariance, and returns a list of convex constraints on it.

    Args:
        name: Names the artifact.
        channels: Their names, or a count n for x1 … xn.
        false_alarms: {"arl": samples} or {"every": duration}, and optionally "threshold".
        normal: {"mean": …, "covariance": …}, each a value or a set.
        change: A list of {"name": …} with a "mean", a "covariance" or both, and optionally "min_samples"
            and "severity".
        sample_period: The time between samples, such as "1s". Needed for "every".
        method: "kl", or "hellinger" for the paper's detector.

    >>> spec = Spec(
    ...     name="pump",
    ...     channels=["flow"],
    ...     sample_period="1s",
    ...     false_alarms={"every": "1d"},
    ...     normal={"mean": 32, "covariance": 0.25},
    ...     change=[{"name": "flow-drop", "mean": {"set": "box", "upper": 31}}],
    ... )
    >>> spec.false_alarms.samples(spec.sample_period)
    86400.0
    """

    name: Name = Field(description='name = "pump"')
    channels: Channels = Field(description='channels = ["flow", "pressure"]')
    sample_period: Duration | None = None
    method: Method = "kl"
    false_alarms: FalseAlarms = Field(description="a [false_alarms] table with arl = 5000")
    normal: Normal = Field(description="a [normal] table with a mean and a covariance")
    change: list[Change] = Field(
        min_length=1, max_length=MAX_CHANGES, description="a [[change]] table, with double brackets"
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise reworded(error, Spec) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.false_alarms.samples(self.sample_period)
        try:
            _distinct(tuple(change.name for change in self.change))
        except CusumError as error:
            raise CusumError(f"change: {error}") from None
        return self
