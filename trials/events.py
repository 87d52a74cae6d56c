"""Runs on each processor, with only the device's packages: the events of each artifact in a folder, as JSON.

python -m trials.events FOLDER

Beside each NAME.cusum is NAME.npz, with `samples` and `times`. The first run leaves a snapshot there from the
middle of the first incident, and every run also goes on from that one, as a device would from a copied state.
"""

import json
import platform
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from edge_runtime import Monitor, load
from edge_runtime.artifact.file import fingerprint


def one_by_one(monitor, samples, times):
    return [
        event for x, time in zip(samples, times.tolist(), strict=True) if (event := monitor.update(x, time))
    ]


def results(path):
    artifact, data = load(path), np.load(path.with_suffix(".npz"))
    samples, times, snapshot = data["samples"], data["times"], path.with_suffix(".state")
    events = {
        "update": one_by_one(Monitor(artifact), samples, times),
        "update_many": Monitor(artifact).update_many(samples, times),
    }
    monitor = Monitor(artifact)
    if not snapshot.exists():
        cut = events["update"][0].sample + 1
        one_by_one(monitor, samples[:cut], times[:cut])
        snapshot.write_bytes(monitor.snapshot())
    monitor.restore(snapshot.read_bytes())
    events["restored"] = monitor.update_many(samples[monitor.samples :], times[monitor.samples :])
    return {"fingerprint": fingerprint(artifact)} | {way: list(map(asdict, e)) for way, e in events.items()}


if __name__ == "__main__":
    system = f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}"
    artifacts = {path.stem: results(path) for path in sorted(Path(sys.argv[1]).glob("*.cusum"))}
    json.dump({"system": system, "artifacts": artifacts}, sys.stdout)
