"""The rules of each data set."""

import math
from pathlib import Path

import numpy as np

from benchmarks.real_data.methods import Flags, Method, Task
from designer.recordings import Recording, read_recording

Score = dict[str, str]

_SKAB_LABELS = ("anomaly", "changepoint")
_SKAB_FIT, _QUIET_FIT, _QUIET_END = 400, 2000, 7800
_NAB_WINDOW = 60  # seconds
_TEP_START, _TEP_MISS = 160, 800
_WATER_FIT, _WATER_GRACE, _WATER_ARL = 14_000, 60, 30 * 24 * 60


def skab(folder: Path, method: Method) -> Score:
    flags, truth, windows, false = [], [], [], 0
    for path in sorted(set(folder.glob("*.csv")) - {folder / "anomaly-free.csv"}):
        recording, (anomaly, changepoint) = _read(path, _SKAB_LABELS)
        assert recording.times is not None
        flags.append(method(Task(path, _SKAB_FIT, 10_000, _SKAB_LABELS))(recording, False)[_SKAB_FIT:])
        truth.append(anomaly[_SKAB_FIT:])
        times = recording.times[_SKAB_FIT:]
        scores, outside = nab_windows(
            times[np.diff(flags[-1], prepend=False)], times[changepoint[_SKAB_FIT:]]
        )
        windows, false = windows + scores, false + outside
    flag, anomaly = np.concatenate(flags), np.concatenate(truth)
    quiet = folder / "anomaly-free.csv"
    quiet_flags = method(Task(quiet, _QUIET_FIT, 10_000))(read_recording(quiet), False)[_QUIET_FIT:_QUIET_END]
    return {
        "F1": f"{2 * (flag & anomaly).sum() / (flag.sum() + anomaly.sum()):.3f}",
        "FAR %": f"{100 * flag[~anomaly].mean():.1f}",
        "NAB": f"{100 * (sum(windows) - 0.11 * false + len(windows)) / (2 * len(windows)):.1f}",
        "False predictions": str(false),
        "Alarms in the quiet rows": str(_raised(quiet_flags).sum()),
    }


def nab_windows(predictions: np.ndarray, changes: np.ndarray) -> tuple[list[float], int]:
    """The score of each window, and the number of predictions outside them all."""
    scores, outside, end = [], np.ones(len(predictions), bool), -math.inf
    for change in changes:
        start, end = max(change, end), change + _NAB_WINDOW
        inside = (predictions >= start) & (predictions <= end)
        outside &= ~inside
        late = (predictions[inside][:1] - start) / (end - start)
        scores += (0.445 - 0.555 * np.tanh(np.pi * (late - 0.5)) / np.tanh(np.pi / 2)).tolist() or [-1.0]
    return scores, int(outside.sum())


def tep(folder: Path, method: Method) -> Score:
    run = method(Task(folder / "train.csv", None, 10_000))
    false, delays = run(read_recording(folder / "healthy.csv"), True).sum(), []
    for path in sorted(folder.glob("fault-*.csv")):
        alarms = run(read_recording(path), True)
        false += alarms[:_TEP_START].sum()
        delays.append(int(alarms[_TEP_START:].argmax()) + 1 if alarms[_TEP_START:].any() else _TEP_MISS)
    return {
        "False alarms": str(false),
        "Geometric mean delay": f"{np.exp(np.log(delays).mean()):.1f}",
        "Delays": " ".join("–" if delay == _TEP_MISS else str(delay) for delay in delays),
    }


def water(folder: Path, method: Method) -> Score:
    path = folder / "water.csv"
    recording, (label,) = _read(path, ("EVENT",))
    flags = method(Task(path, _WATER_FIT, _WATER_ARL, ("EVENT",)))(recording, False)[_WATER_FIT:]
    events = np.flatnonzero(np.diff(label[_WATER_FIT:], prepend=False, append=False)).reshape(-1, 2)
    quiet = np.ones(len(flags), bool)
    for start, stop in events:
        quiet[start : stop + _WATER_GRACE] = False
    return {
        "Events found": f"{sum(flags[start:stop].any() for start, stop in events)} of {len(events)}",
        "False alarms": str(_raised(flags)[quiet].sum()),
        "Quiet rows flagged %": f"{100 * flags[quiet].mean():.1f}",
    }


def _read(path: Path, labels: tuple[str, ...]) -> tuple[Recording, np.ndarray]:
    return read_recording(path, ignore=labels), read_recording(path, channels=labels).values.T > 0


def _raised(flags: Flags) -> Flags:
    return flags & np.diff(flags, prepend=False)
