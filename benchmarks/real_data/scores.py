"""SKAB, Tennessee Eastman and the waterworks, each scored by the rules that are usual for it."""

import math
from pathlib import Path

import numpy as np

from benchmarks.real_data.methods import Method, Task
from designer.recordings import Recording, read_recording

Score = dict[str, str]

_SKAB_LABELS = ("anomaly", "changepoint")
_SKAB_FIT, _QUIET_FIT, _QUIET_END = 400, 2000, 7800
_NAB_WINDOW = 60  # seconds
_TEP_START, _TEP_MISS = 160, 800
_TEP_FAINT = "fault-03"  # so faint that an alarm in it is mostly luck, which would sway the mean
_WATER_FIT, _WATER_GRACE, _WATER_ARL = 14_000, 60, 30 * 24 * 60


def skab(folder: Path, method: Method) -> Score:
    """Each file is fitted on its own first rows, and the rest of all files is pooled."""
    flags, truth, windows, false = [], [], [], 0
    for path in sorted(set(folder.glob("*.csv")) - {folder / "anomaly-free.csv"}):
        recording, (anomaly, changepoint) = _read(path, _SKAB_LABELS)
        assert recording.times is not None
        trained = method(Task(path, _SKAB_FIT, 10_000, _SKAB_LABELS))
        flags.append(trained.run(recording, False).flagged[_SKAB_FIT:])
        truth.append(anomaly[_SKAB_FIT:])
        times = recording.times[_SKAB_FIT:]
        scores, outside = nab_windows(
            times[np.diff(flags[-1], prepend=False)], times[changepoint[_SKAB_FIT:]]
        )
        windows, false = windows + scores, false + outside
    flag, anomaly = np.concatenate(flags), np.concatenate(truth)
    quiet = folder / "anomaly-free.csv"
    outcome = method(Task(quiet, _QUIET_FIT, 10_000)).run(read_recording(quiet), False)
    alarms = outcome.alarms_from(_QUIET_FIT)[: _QUIET_END - _QUIET_FIT]
    nab = 100 * (sum(windows) - 0.11 * false + len(windows)) / (2 * len(windows))
    return {
        "F1": f"{2 * (flag & anomaly).sum() / (flag.sum() + anomaly.sum()):.3f}",
        "FAR %": f"{100 * flag[~anomaly].mean():.1f}",
        "NAB": f"{nab:.1f}".replace("-", "−"),
        "False predictions": str(false),
        "Alarms in the quiet rows": str(alarms.sum()),
        "Major": str((alarms & outcome.serious[_QUIET_FIT:_QUIET_END]).sum()),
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
    """One fit, and a restart after each alarm, so that a false one cannot stand in for a detection."""
    trained = method(Task(folder / "train.csv", None, 10_000))
    false, delays = trained.run(read_recording(folder / "healthy.csv"), True).flagged.sum(), {}
    for path in sorted(folder.glob("fault-*.csv")):
        before, after = np.split(trained.run(read_recording(path), True).flagged, [_TEP_START])
        false += before.sum()
        delays[path.stem] = int(after.argmax()) + 1 if after.any() else None
    counted = [delay or _TEP_MISS for name, delay in delays.items() if name != _TEP_FAINT]
    numbers = ", ".join(name.removeprefix("fault-").lstrip("0") for name in delays)
    return {
        "False alarms": str(false),
        "Geometric mean delay, without fault 3": f"{np.exp(np.log(counted).mean()):.1f}",
        f"Faults {numbers}": ", ".join(str(delay or "–") for delay in delays.values()),
        "Artifact": f"{trained.size / 1000:.0f} kB" if trained.size else "–",
    }


def water(folder: Path, method: Method) -> Score:
    """An event is found if any of its rows is flagged."""
    path = folder / "water.csv"
    recording, (label,) = _read(path, ("EVENT",))
    outcome = method(Task(path, _WATER_FIT, _WATER_ARL, ("EVENT",))).run(recording, False)
    flags, alarms = outcome.flagged[_WATER_FIT:], outcome.alarms_from(_WATER_FIT)
    events = np.flatnonzero(np.diff(label[_WATER_FIT:], prepend=False, append=False)).reshape(-1, 2)
    quiet, major = np.ones(len(flags), bool), outcome.serious[_WATER_FIT:]
    for start, stop in events:
        quiet[start : stop + _WATER_GRACE] = False
    return {
        "Events found": f"{sum(flags[start:stop].any() for start, stop in events)} of {len(events)}",
        "False alarms: all, major": f"{alarms[quiet].sum()}, {(alarms & major)[quiet].sum()}",
        "Allowed": f"{quiet.sum() / _WATER_ARL:.1f}",
        "Quiet rows flagged %: all, major": ", ".join(
            f"{100 * each[quiet].mean():.1f}" for each in (flags, flags & major)
        ),
    }


def _read(path: Path, labels: tuple[str, ...]) -> tuple[Recording, np.ndarray]:
    return read_recording(path, ignore=labels), read_recording(path, channels=labels).values.T > 0
