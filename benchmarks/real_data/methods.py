"""The methods that are compared. Each learns from healthy rows, and then judges every row of a recording."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from designer.compile import compile_spec
from designer.fit import fit
from designer.recordings import ReadOptions, Recording, read_recording
from edge_runtime import Event, Monitor, save

Flags = np.ndarray  # one for each row

_ADWIN_HOLD = 60  # rows that ADWIN's flag stays up, as it has no notion of clearing
_DEGREE = 3  # of the peers' curve in each given channel


@dataclass(frozen=True)
class Task:
    """What a method learns from: the first `rows` of a file, or all of them, without the `labels`."""

    path: Path
    rows: int | None
    arl: float
    labels: tuple[str, ...] = ()
    given: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """What a method made of a recording."""

    flagged: Flags  # an incident is open; with `restart`, the row of an alarm
    raised: Flags  # somebody is told
    unfamiliar: Flags | None = None  # the peers have no such notion
    events: tuple[Event, ...] = ()
    major: Flags | None = None  # the open incident is major; the peers have only one severity

    @classmethod
    def of_flags(cls, flagged: Flags) -> "Outcome":
        """For a peer, which raises an alarm whenever its flag goes up."""
        return cls(flagged, flagged & np.diff(flagged, prepend=False))

    @property
    def serious(self) -> Flags:
        """The rows on which an alarm or a flag counts as major."""
        return np.ones(len(self.flagged), bool) if self.major is None else self.major

    def alarms_from(self, row: int) -> Flags:
        """`raised` from this row on. A flag that is already up counts once, or it would pass for quiet."""
        return np.concatenate([self.flagged[row : row + 1], self.raised[row + 1 :]])


@dataclass(frozen=True)
class Trained:
    """A method that has learnt. `run` takes a recording, and whether to restart after each alarm."""

    run: Callable[[Recording, bool], Outcome]
    size: int | None = None  # of the artifact, in bytes


def ours(task: Task) -> Trained:
    """`fit` and `compile` with their defaults, and the device's `Monitor`."""
    with tempfile.TemporaryDirectory() as folder:
        spec, file = Path(folder, "spec.toml"), Path(folder, "spec.cusum")
        options = ReadOptions(rows=(None, task.rows))
        fit([task.path], spec, arl=task.arl, ignore=task.labels, given=task.given, options=options)
        artifact = compile_spec(spec).artifact
        save(artifact, file)
        size = file.stat().st_size

    def run(recording: Recording, restart: bool) -> Outcome:
        values = recording.values[:, [recording.channels.index(name) for name in artifact.channels]]
        events, trace = Monitor(artifact, restart).follow(values, recording.times)
        flagged, raised, major = np.zeros((3, len(values)), bool)
        for event in (each for each in events if not each.superseded):  # those only make way for news
            row, opens = event.sample - 1, event.event == "raised"
            raised[row] = opens and not (major[row] and event.severity == "minor")  # a step down is no alarm
            rows = slice(row, row + 1 if restart else None)
            flagged[rows], major[rows] = opens, opens and event.severity == "major"
        return Outcome(flagged, raised, trace.unfamiliar, tuple(events), major)

    return Trained(run, size)


def _standardised(task: Task) -> tuple[np.ndarray, Callable[[Recording], np.ndarray]]:
    """What the peers watch, for the healthy rows and as a function for later ones.

    That is each channel's residual from a least-squares polynomial in the given channels, or from its mean
    if none is given, in standard deviations. A channel that never moved has no such unit and is left out.
    """
    healthy = read_recording(task.path, ReadOptions(rows=(None, task.rows)), ignore=task.labels)
    given = np.isin(healthy.channels, task.given)
    watched = ~given & (np.nanmax(healthy.values, axis=0) > np.nanmin(healthy.values, axis=0))
    low, high = np.nanmin(healthy.values[:, given], axis=0), np.nanmax(healthy.values[:, given], axis=0)

    def terms(values: np.ndarray) -> np.ndarray:
        causes = ((values[:, given] - low) / (high - low)).clip(0, 1)  # a polynomial extrapolates badly
        return np.column_stack([np.ones(len(values)), *(causes ** (k + 1) for k in range(_DEGREE))])

    def least_squares(A: np.ndarray, y: np.ndarray) -> np.ndarray:
        known = np.isfinite(y + A.sum(axis=1))
        return np.linalg.lstsq(A[known], y[known], rcond=None)[0]

    A = terms(healthy.values)
    weights = np.column_stack([least_squares(A, y) for y in healthy.values[:, watched].T])

    def residuals(recording: Recording) -> np.ndarray:
        return recording.values[:, watched] - terms(recording.values) @ weights

    spread = np.nanstd(residuals(healthy), axis=0, ddof=1)
    return residuals(healthy) / spread, lambda recording: residuals(recording) / spread


def plain_cusum(task: Task) -> Trained:
    """Two-sided on each standardised channel, with k = 0.5 and Siegmund's threshold for the same target."""
    healthy, standardise = _standardised(task)
    b = math.log(healthy.shape[1] * task.arl) - 1.166

    def run(recording: Recording, restart: bool) -> Outcome:
        z = np.nan_to_num(standardise(recording))
        S, flags = np.zeros(2 * z.shape[1]), []
        for g in np.hstack([z, -z]) - 0.5:
            S = np.maximum(S + g, 0)
            flags.append(S.max() >= b)
            S *= not (restart and flags[-1])
        return Outcome.of_flags(np.array(flags))

    return Trained(run)


def hotelling(task: Task) -> Trained:
    """T² of each sample, against the F limit for a new observation."""
    healthy, standardise = _standardised(task)
    healthy = healthy[np.isfinite(healthy).all(axis=1)]
    n, d = healthy.shape
    precision = np.linalg.pinv(np.atleast_2d(np.cov(healthy.T)))
    limit = d * (n * n - 1) / (n * (n - d)) * stats.f.isf(1 / task.arl, d, n - d)

    def run(recording: Recording, restart: bool) -> Outcome:
        z = np.nan_to_num(standardise(recording))
        return Outcome.of_flags(((z @ precision) * z).sum(axis=1) > limit)

    return Trained(run)


def adwin(task: Task) -> Trained:
    """River's defaults, on each standardised channel."""
    from river.drift import ADWIN  # here, so that the other methods run without river

    _, standardise = _standardised(task)

    def run(recording: Recording, restart: bool) -> Outcome:
        flags = np.zeros(len(recording.values), bool)
        for column in standardise(recording).T:
            detector = ADWIN()
            for row in np.flatnonzero(np.isfinite(column)).tolist():
                detector.update(column.item(row))
                if detector.drift_detected:
                    flags[row : row + (1 if restart else _ADWIN_HOLD)] = True
        return Outcome.of_flags(flags)

    return Trained(run)


Method = Callable[[Task], Trained]
METHODS: dict[str, Method] = {
    "robust-cusum": ours,
    "Plain CUSUM": plain_cusum,
    "Hotelling's T²": hotelling,
    "ADWIN": adwin,
}
