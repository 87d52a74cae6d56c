"""python -m benchmarks.simulated: fitted detectors on streams that break the textbook assumptions."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from scipy.signal import lfilter

from designer.compile import compile_spec
from designer.fit import fit
from edge_runtime import Artifact, Monitor

Shape = tuple[int, int]
Stream = Callable[[np.random.Generator, Shape], np.ndarray]

_CHANNELS = 3
_DAY = 1440
_STEP = slice(1000, 3000)


def slow(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=shape), axis=0)


def daily(shape: Shape) -> np.ndarray:
    return np.sin(2 * np.pi * np.arange(shape[0]) / _DAY)[:, None]


STREAMS: dict[str, Stream] = {
    "AR(1) at 0.95": slow,
    "Student's t, 3 degrees": lambda rng, shape: rng.standard_t(3, shape),
    "Rounded to 2.5 σ": lambda rng, shape: np.round(0.4 * rng.normal(size=shape) + 0.2),
    "Daily cycle of 3 σ": lambda rng, shape: rng.normal(size=shape) + 3 * daily(shape),
    "AR(1), rounded, with a cycle": lambda rng, shape: np.round(slow(rng, shape) + 2 * daily(shape)),
}


def fitted(X: np.ndarray, arl: float) -> Artifact:
    with tempfile.TemporaryDirectory() as folder:
        recording, spec = Path(folder, "healthy.csv"), Path(folder, "spec.toml")
        np.savetxt(
            recording, X, delimiter=",", header=",".join(f"x{j}" for j in range(X.shape[1])), comments=""
        )
        fit([recording], spec, arl=arl)
        return compile_spec(spec).artifact


def step_trial(artifact: Artifact, X: np.ndarray, step: float) -> tuple[float, bool]:
    """The delay, and whether the incident stayed open from then until the step ended."""
    X = X.copy()
    X[_STEP, 0] += step
    raised = Monitor(artifact).trace(X)[1][_STEP] == 1
    first = int(raised.argmax())
    return first + 1 if raised.any() else np.inf, bool(raised[first:].all())


@click.command()
@click.option("--arl", default=2000, help="The target. Each fit gets ten times as many samples.")
@click.option("--fits", default=10)
def main(arl: int, fits: int) -> None:
    print("| Stream | False alarms | Allowed | Most in one fit | Median delay | Longest | Stayed raised |")
    print("| --- " * 7 + "|")
    for name, stream in STREAMS.items():
        alarms, trials = [], []
        for seed in range(fits):
            healthy, later = np.split(stream(np.random.default_rng(seed), (60 * arl, _CHANNELS)), [10 * arl])
            artifact = fitted(healthy, arl)
            alarms.append(len(Monitor(artifact, restart=True).update_many(later)))
            for k, sign in enumerate((1, -1, 1, -1)):
                trials.append(step_trial(artifact, later[4000 * k :][:4000], 3 * sign * healthy[:, 0].std()))
        delays, stayed = np.array(trials).T
        print(
            f"| {name} | {sum(alarms)} | {50 * fits} | {max(alarms)} of 50 | {np.median(delays):.0f} "
            f"| {delays.max():.0f} | {stayed.sum():.0f} of {len(trials)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
