"""python -m benchmarks.design_speed [CHANNELS]...: `cusum-design compile` beside the paper's program on SCS.

The baseline is solved at 30 channels and at each further size that is given. Times are processor seconds.
"""

import json
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.paper_sets import ARL, ball, first_covariance_set, with_eigenvalues
from designer.compile import compile_spec
from edge_runtime.artifact.file import save

ROUNDS = 3
COMMAND = [sys.executable, "-c", "from designer.cli import main; main()", "compile"]


def papers_program(channels: int) -> cp.Problem:
    """The paper's equation 14 for its first covariance set. Both means are zero, and normally δ = 0."""
    low, high = first_covariance_set(channels)["points"]
    identity, axes = np.eye(channels), np.linalg.eigh(high)[1]
    spectra = np.array([np.diagonal(axes.T @ corner @ axes) for corner in (low, high)])
    top = spectra.max(axis=0)  # of Θ*, the least bound in the common eigenbasis
    ceiling, root = (axes * top) @ axes.T, (axes * np.sqrt(top)) @ axes.T
    delta = 1 - math.sqrt((spectra / top).min())
    h, H, norm = cp.Variable(channels), cp.Variable((channels, channels), symmetric=True), cp.Variable()
    A = root @ H @ root
    before = (cp.matrix_frac(h, identity + H) - cp.log_det(identity + H)) / 2
    after = (cp.matrix_frac(root @ h, identity - A) - cp.log_det(identity - A)) / 2
    after += cp.maximum(*(cp.trace((corner - ceiling) @ H) for corner in (low, high))) / 2
    after += delta * (2 + delta) / 2 * cp.quad_over_lin(cp.vec(A, order="C"), 1 - norm)
    return cp.Problem(cp.Minimize((before + after) / 2), [A << norm * identity, A >> -norm * identity])


def baseline(channels: int, rounds: int) -> float:
    """Building the program and solving it; no imports, threshold or files."""
    best = math.inf
    for _ in range(rounds):
        start = time.process_time()
        value = papers_program(channels).solve(cp.SCS, eps=1e-6)
        best = min(best, time.process_time() - start)
    print(f"The paper's program on SCS, {channels} channels: {best:.2f} s, SV = {value:.6f}", flush=True)
    return best


def cases() -> Iterator[tuple[str, int, str, dict, dict]]:
    """A title, the channels, the method, the normal table and the change."""
    rng, white = np.random.default_rng(0), {"mean": 0, "covariance": 1}
    for method, size in (("kl", 200), ("hellinger", 60)):
        a, b, c, d = (with_eigenvalues(rng, 0.5, 2, size) for _ in range(4))
        dense = {"mean": 0, "covariance": a}
        uncertain = {"mean": 0, "covariance": {"set": "interval", "lower": 0.9 * a, "upper": 1.1 * a}}
        for title, normal, changed in (
            ("The paper's first covariance set", white, first_covariance_set(size)),
            ("Hull of three dense matrices", dense, {"set": "hull", "points": [b, c, d]}),
            ("Dense spectral ball", dense, ball("spectral", b, 0.2)),
            ("Dense Frobenius ball", dense, ball("frobenius", b, 0.4)),
            ("Dense intervals on both sides", uncertain, {"set": "interval", "lower": b, "upper": b + c}),
        ):
            yield title, size, method, normal, {"covariance": changed}
    size = 1000
    boxed = {"mean": {"set": "box", "lower": -0.1, "upper": 0.1}}
    boxed["covariance"] = with_eigenvalues(rng, 0.5, 2, size)
    higher = {"set": "box", "lower": np.linspace(-0.2, 0.3, size).tolist()}
    yield "Mean in an ℓ₁ ball", size, "kl", white, {"mean": ball(1, 1, 0.9 * size)}
    yield "Means in boxes, dense covariance", size, "kl", boxed, {"mean": higher}


def toml(value: object, folder: Path) -> str:
    """Matrices go to files beside the spec."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each, folder)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(toml(each, folder) for each in value) + "]"
    if isinstance(value, np.ndarray):
        np.save(folder / f"{id(value)}.npy", value)
        value = f"{id(value)}.npy"
    return json.dumps(value)


def processor_seconds() -> float:
    """Of this process and of its children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(spec: Path) -> tuple[float, float]:
    """From the spec's file to the artifact's: within Python, and as a command with its start-up."""
    inside = whole = math.inf
    for _ in range(ROUNDS):
        start = processor_seconds()
        save(compile_spec(spec).artifact, spec.with_suffix(".cusum"))
        middle = processor_seconds()
        subprocess.run([*COMMAND, spec], check=True, capture_output=True)
        inside, whole = min(inside, middle - start), min(whole, processor_seconds() - middle)
    return inside, whole


def main(*larger: int) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with threadpool_limits(1), TemporaryDirectory() as scratch:
        unit, spec = baseline(30, ROUNDS), Path(scratch) / "spec.toml"
        for channels in larger:
            baseline(channels, 1)
        print("\n| Spec | Channels | Method | `compile_spec` | Whole command | Command ÷ baseline |")
        print("| --- " * 6 + "|")
        for title, channels, method, normal, change in cases():
            keys = {"name": "speed", "channels": channels, "method": method, "false_alarms": {"arl": ARL}}
            keys |= {"normal": normal, "change": [{"name": "change", **change}]}
            spec.write_text("\n".join(f"{key} = {toml(value, spec.parent)}" for key, value in keys.items()))
            inside, whole = timed(spec)
            cells = f"{channels:,} | `{method}` | {inside:.2f} s | {whole:.2f} s | {whole / unit:.2f}"
            print(f"| {title} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
