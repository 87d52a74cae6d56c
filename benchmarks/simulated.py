"""python -m benchmarks.simulated: fitted detectors on streams that break the textbook assumptions."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from scipy.signal import lfilter

from benchmarks.markdown import print_table
from designer.compile import compile_spec
from designer.fit import fit
from edge_runtime import Artifact, Monitor

Shape = tuple[int, int]
Stream = Callable[[np.random.Generator, Shape], np.ndarray]

_CHANNELS = 3
_DAY = 1440
_STEP = slice(1000, 3000)


def slow(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """AR(1) noise of variance 1."""
    return lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=shape), axis=0)


def daily(shape: Shape) -> np.ndarray:
    """A sine of amplitude 1 that all channels share."""
    return np.sin(2 * np.pi * np.arange(shape[0]) / _DAY)[:, None]


STREAMS: dict[str, Stream] = {
    "AR(1) at 0.95": slow,
    "Student's t, 3 degrees of freedom": lambda rng, shape: rng.standard_t(3, shape),
    "Rounded to 2.5 σ": lambda rng, shape: np.round(0.4 * rng.normal(size=shape) + 0.2),
    "Daily cycle of 3 σ": lambda rng, shape: rng.normal(size=shape) + 3 * daily(shape),
    "AR(1), rounded, with a cycle": lambda rng, shape: np.round(slow(rng, shape) + 2 * daily(shape)),
}


def fitted(X: np.ndarray, arl: float) -> Artifact:
    """What `fit` and `compile` make of these healthy samples, with their defaults."""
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


def score(stream: Stream, arl: int, fits: int) -> dict[str, str]:
    """One row of the table, pooled over fits with different seeds."""
    alarms, trials = [], []
    for seed in range(fits):
        healthy, later = np.split(stream(np.random.default_rng(seed), (60 * arl, _CHANNELS)), [10 * arl])
        artifact = fitted(healthy, arl)
        alarms.append(len(Monitor(artifact, restart=True).update_many(later)))
        for k, sign in enumerate((1, -1, 1, -1)):
            trials.append(step_trial(artifact, later[4000 * k :][:4000], 3 * sign * healthy[:, 0].std()))
    delays, stayed = np.array(trials).T
    return {
        "False alarms": str(sum(alarms)),
        "Allowed": str(50 * fits),
        "Most in one fit": f"{max(alarms)} of 50",
        "Median delay": f"{np.median(delays):.0f}",
        "Longest": f"{delays.max():.0f}",
        "Stayed raised": f"{stayed.sum():.0f} of {len(trials)}",
    }


@click.command()
@click.option("--arl", default=2000, help="The target. Each fit gets ten times as many samples.")
@click.option("--fits", default=10, help="How many seeds each stream is fitted with.")
def main(arl: int, fits: int) -> None:
    """Print the table of simulated streams in docs/detection.md."""
    print_table({"Stream": name} | score(stream, arl, fits) for name, stream in STREAMS.items())


if __name__ == "__main__":
    main()
