"""Simulated machines of 30 channels, and the things that might slow down a monitor of one."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import lfilter

from benchmarks.simulated import slow
from designer.compile import compile_spec
from designer.fit import fit
from edge_runtime import Artifact

CHANNELS = 30
RECORDED = 20_000  # samples
PERIOD = 60.0  # seconds
START = 1.7e9  # epoch seconds


def white(rng: np.random.Generator, rows: int) -> np.ndarray:
    return rng.normal(size=(rows, CHANNELS))


def autocorrelated(rng: np.random.Generator, rows: int) -> np.ndarray:
    return slow(rng, (rows, CHANNELS))


def related(rng: np.random.Generator, rows: int) -> np.ndarray:
    """All channels follow the first."""
    X = autocorrelated(rng, rows)
    return X + 2 * X[:, :1]


def loaded(rng: np.random.Generator, rows: int) -> np.ndarray:
    """The first channel is a load. Ten others follow it at once, and ten with a thermal lag."""
    X = autocorrelated(rng, rows)
    load = np.repeat(rng.uniform(0, 20, rows // 100 + 1), 100)[:rows] + 0.2 * X[:, 0]
    X[:, 0] = load
    X[:, 1:11] += load[:, None]
    X[:, 11:21] += _lagged(load)[:, None]
    return X


def switching(rng: np.random.Generator, rows: int) -> np.ndarray:
    """The first channel is the power of a fridge's compressor, which cools the second."""
    X = autocorrelated(rng, rows)
    phases = np.arange(rows // 10)
    running = np.repeat(phases % 2, rng.integers(18, 25, len(phases)))[:rows]
    X[:, 0] = 90 * running + rng.normal(size=rows)
    X[:, 1] -= 30 * _lagged(running)
    return X


def _lagged(cause: np.ndarray, keep: float = 0.97) -> np.ndarray:
    return cause[0] + lfilter([1 - keep], [1, -keep], cause - cause[0])


@dataclass(frozen=True)
class Machine:
    simulate: Callable[[np.random.Generator, int], np.ndarray]
    given: tuple[str, ...] = ()

    def fitted(self) -> Artifact:
        """What `fit` and `compile` make of a healthy recording, with their defaults."""
        X = self.simulate(np.random.default_rng(0), RECORDED)
        table = np.column_stack([times(RECORDED), X])
        header = ",".join(["time", *(f"x{j}" for j in range(CHANNELS))])
        with TemporaryDirectory() as folder:
            recording, spec = Path(folder, "healthy.csv"), Path(folder, "spec.toml")
            np.savetxt(recording, table, "%.6f", ",", header=header, comments="")
            fit([recording], spec, arl=1e6, given=self.given)
            return compile_spec(spec).artifact

    def live(self, rows: int) -> np.ndarray:
        return self.simulate(np.random.default_rng(1), rows)


MACHINES = {
    "white noise": Machine(white),
    "AR(1)": Machine(autocorrelated),
    "related AR(1)": Machine(related),
    "one given channel": Machine(loaded, given=("x0",)),
    "a switch": Machine(switching),
}


def times(rows: int) -> np.ndarray:
    return START + PERIOD * np.arange(rows)


def times_with_gaps(rows: int) -> np.ndarray:
    """After every 500 samples, ten are lost."""
    return times(rows) + 10 * PERIOD * (np.arange(rows) // 500)


def one_dead(X: np.ndarray) -> np.ndarray:
    """One channel has no readings at all."""
    X = X.copy()
    X[:, 5] = np.nan
    return X


def holed(X: np.ndarray) -> np.ndarray:
    """One reading in 100 is missing, anywhere. That is one in every fourth sample."""
    return np.where(np.random.default_rng(2).random(X.shape) < 0.01, np.nan, X)


def rounded(X: np.ndarray) -> np.ndarray:
    """To whole numbers, which is the spread of an AR(1) channel, and three times its noise."""
    return X.round()


def shifted(X: np.ndarray) -> np.ndarray:
    """One channel is far too high from early on, so that an incident stays open."""
    X = X.copy()
    X[300:, 5] += 20
    return X


TROUBLES = {
    "a dead channel": one_dead,
    "1% of readings missing": holed,
    "coarse rounding": rounded,
    "an open incident": shifted,
}
