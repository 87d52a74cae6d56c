"""The methods that are compared. Each learns from healthy rows, and then gives a flag for every row."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from river.drift import ADWIN
from scipy import stats

from designer.compile import compile_spec
from designer.fit import fit
from designer.recordings import ReadOptions, Recording, read_recording
from edge_runtime import Monitor

Flags = np.ndarray
Run = Callable[[Recording, bool], Flags]  # with `restart`, a flag marks an alarm; without, an open incident

_ADWIN_HOLD = 60  # rows that ADWIN's flag stays up, as it has no notion of clearing


@dataclass(frozen=True)
class Task:
    path: Path
    rows: int | None
    arl: float
    labels: tuple[str, ...] = ()

    def healthy(self) -> np.ndarray:
        return read_recording(self.path, ReadOptions(rows=(None, self.rows)), ignore=self.labels).values


def ours(task: Task) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "spec.toml")
        fit([task.path], spec, arl=task.arl, ignore=task.labels, options=ReadOptions(rows=(None, task.rows)))
        artifact = compile_spec(spec).artifact

    def run(recording: Recording, restart: bool) -> Flags:
        flags = np.zeros(len(recording.values), bool)
        for event in Monitor(artifact, restart).update_many(recording.values, recording.times):
            flags[event.sample - 1 : event.sample if restart else None] = event.event == "raised"
        return flags

    return run


def plain_cusum(task: Task) -> Run:
    """Two-sided on each standardised channel, with k = 0.5 and Siegmund's threshold for the same target."""
    healthy = task.healthy()
    mean, spread = np.nanmean(healthy, axis=0), np.nanstd(healthy, axis=0)
    b = math.log(len(mean) * task.arl) - 1.166

    def run(recording: Recording, restart: bool) -> Flags:
        z = np.nan_to_num((recording.values - mean) / spread)
        S, flags = np.zeros(2 * len(mean)), []
        for g in np.hstack([z, -z]) - 0.5:
            S = np.maximum(S + g, 0)
            flags.append(S.max() >= b)
            S *= not (restart and flags[-1])
        return np.array(flags)

    return run


def hotelling(task: Task) -> Run:
    """T² of each sample, against the F limit for a new observation."""
    healthy = task.healthy()
    healthy = healthy[np.isfinite(healthy).all(axis=1)]
    (n, d), mean, spread = healthy.shape, healthy.mean(axis=0), healthy.std(axis=0, ddof=1)
    precision = np.linalg.pinv(np.corrcoef(healthy.T))
    limit = d * (n * n - 1) / (n * (n - d)) * stats.f.isf(1 / task.arl, d, n - d)

    def run(recording: Recording, restart: bool) -> Flags:
        z = np.nan_to_num((recording.values - mean) / spread)
        return ((z @ precision) * z).sum(axis=1) > limit

    return run


def adwin(task: Task) -> Run:
    """River's defaults, on each standardised channel."""
    healthy = task.healthy()
    mean, spread = np.nanmean(healthy, axis=0), np.nanstd(healthy, axis=0)

    def run(recording: Recording, restart: bool) -> Flags:
        flags = np.zeros(len(recording.values), bool)
        for column in ((recording.values - mean) / spread).T:
            detector = ADWIN()
            for row in np.flatnonzero(np.isfinite(column)).tolist():
                detector.update(column.item(row))
                if detector.drift_detected:
                    flags[row : row + (1 if restart else _ADWIN_HOLD)] = True
        return flags

    return run


Method = Callable[[Task], Run]
METHODS: dict[str, Method] = {
    "robust-cusum": ours,
    "Plain CUSUM": plain_cusum,
    "Hotelling's T²": hotelling,
    "ADWIN": adwin,
}
