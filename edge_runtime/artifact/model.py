"""What a compiled artifact holds. `artifact_file` reads and writes it; docs/artifact.md is the format."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import Filter
from edge_runtime.artifact.quadratic import Quadratic

Kind = Literal["exact", "bound", "estimated"]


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

    def support(self) -> NDArray[np.bool_]:
        """Which inputs the detector needs."""
        return (self.h != 0) if self.H is None else (self.h != 0) | self.H.support()


@dataclass(frozen=True)
class Condition:
    """Samples count only while `lower` ≤ the reading of `channel` ≤ `upper`. None is no limit."""

    channel: str
    lower: float | None = None
    upper: float | None = None

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf if self.lower is None else self.lower, np.inf if self.upper is None else self.upper


@dataclass(frozen=True, eq=False)
class Artifact:
    """The detectors' input is the raw sample or, with a `filter`, the filter's signals.

    `center` is a typical normal input, which keeps the digits of channels with a large offset. `scale`
    is the size of each input's noise, by which an event tells which channels moved most.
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

    @property
    def fitted(self) -> bool:
        """Whether it was learnt from a recording."""
        return self.filter is not None

    def expanded(self, detector: Detector) -> tuple[Array, Array | None, float]:
        """The detector's (h, dense H, offset) about zero, not about `center`."""
        offset = detector.offset - float(detector.h @ self.center)
        if detector.H is None:
            return detector.h, None, offset
        H = detector.H.dense(len(self.center))
        pull = H @ self.center
        return detector.h - pull, H, offset + float(pull @ self.center) / 2
