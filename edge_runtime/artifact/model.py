"""What a compiled artifact holds. `file` reads and writes it; docs/artifact.md is the format."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from edge_runtime.arrays import Array, Indices
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.machine import Machine
from edge_runtime.artifact.policy import Policy
from edge_runtime.artifact.quadratic import Quadratic

Kind = Literal["exact", "bound", "estimated"]
Severity = Literal["minor", "major"]

MINOR, MAJOR = 1, 2  # grades; any higher one is major too
GRADES: dict[Severity, int] = {"minor": MINOR, "major": MAJOR}


@dataclass(frozen=True)
class Guarantee:
    """At least `arl` samples between false alarms, on average."""

    arl: float
    kind: Kind


@dataclass(frozen=True, eq=False)
class Detector:
    """g = ½ zᵀHz + hᵀz + offset, where z is the input less the artifact's `center`.

    S ← max(S, 0) + min(g, cap) raises at S ≥ b. From then on R ← max(R, 0) + min(−g, clear_cap)
    clears at R ≥ `clear`. When it raises, the detector with the index `partner` goes into alarm too,
    unless one with the partner's inputs is in alarm already. A `pattern` is the least mean of each
    input (or the least spread, where h is zero) at which an alarm takes this detector's name.

    A detector with a `block` above 1 takes the means of that many samples' inputs. Clearing adds
    −g − `hysteresis`, so that it asks for more than being just below the alarm level.
    """

    name: str
    h: Array
    H: Quadratic | None
    offset: float
    b: float
    clear: float
    cap: float | None = None
    clear_cap: float | None = None
    partner: int | None = None
    pattern: Array | None = None
    block: int = 1
    hysteresis: float = 0.0
    grade: int = MAJOR  # of the normal set that it guards: the wider the set, the higher
    inputs: Indices | None = None  # if given, h, H and `pattern` have entries only for these, in this order
    plain: bool = False  # whether it is a plain limit on a reading, which a reset moves
    allowed: float | None = None  # the user's limit that it guards, if any, in the user's unit

    @cached_property
    def places(self) -> Indices:
        """The inputs that the detector needs."""
        if self.inputs is not None:
            return self.inputs
        return np.flatnonzero((self.h != 0) if self.H is None else (self.h != 0) | self.H.support())

    def compact(self) -> "Detector":
        """The same detector, with entries only for the inputs that it needs."""
        if self.inputs is not None:
            return self
        used = self.places
        pattern = None if self.pattern is None else self.pattern[used]
        return replace(self, h=self.h[used], H=self.H and self.H.within(used), pattern=pattern, inputs=used)

    def increment(self, z: Array) -> Array:
        """g for one centered input, or for one per row, with an entry for each of h's."""
        return z @ self.h + self.offset + (0.0 if self.H is None else self.H.form(z) / 2)


@dataclass(frozen=True)
class Condition:
    """Samples count only while `lower` ≤ the reading of `channel` ≤ `upper`. None is no limit.

    The clauses in `also` must hold too.
    """

    channel: str
    lower: float | None = None
    upper: float | None = None
    also: tuple["Condition", ...] = ()

    @property
    def clauses(self) -> tuple["Condition", ...]:
        return (self, *self.also)

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf if self.lower is None else self.lower, np.inf if self.upper is None else self.upper


@dataclass(frozen=True, eq=False)
class Artifact:
    """All that a device needs to watch one kind of machine. `load` reads one, and a `Monitor` runs it.

    The detectors' inputs are the readings or, if it was fitted, the signals that `catalogue` lists.
    `center` is a typical normal input, which keeps the digits of channels with a large offset. `scale`
    is the size of each input's noise, by which an event tells which channels moved most.

    Attributes:
        name: By this an update finds the monitors that it replaces.
        channels: The names of a sample's values, in order.
        guarantee: `arl`, the mean number of samples between false alarms, and its `kind`.
        detectors: Each has a `name`, and the coefficients and the threshold `b` of one CUSUM.
    """

    name: str
    channels: tuple[str, ...]
    guarantee: Guarantee
    detectors: tuple[Detector, ...]
    center: Array
    scale: Array
    sample_period: float | None = None  # seconds
    filter: Filter | None = None
    condition: Condition | None = None
    hold: tuple[float, ...] | None = None  # seconds that each channel's last reading stands in; 0 for never
    missing: tuple[tuple[float, ...], ...] | None = None  # each channel's error codes
    given: tuple[str, ...] = ()  # the channels that are causes, such as speed, and raise nothing themselves
    machine: Machine | None = None
    policy: Policy | None = None  # format 3 has one
    recorded_until: float | None = None  # the time of the last sample that it was fitted on

    @property
    def fitted(self) -> bool:
        """Whether it was learnt from a recording."""
        return self.filter is not None

    def expanded(self, detector: Detector) -> tuple[Array, Array | None, float]:
        """The detector's (h, dense H, offset) about zero, not about `center`."""
        size = len(self.center)
        used, h = np.arange(size) if detector.inputs is None else detector.inputs, np.zeros(size)
        h[used] = detector.h
        offset = detector.offset - float(h @ self.center)
        if detector.H is None:
            return h, None, offset
        H = np.zeros((size, size))
        H[np.ix_(used, used)] = detector.H.dense(len(used))
        pull = H @ self.center
        return h - pull, H, offset + float(pull @ self.center) / 2
