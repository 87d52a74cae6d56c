"""Simulated machines that between them use every kind of signal, and the artifacts that today's `fit` makes.

Each function gives its channels' names, and `rows` samples. With `faults`, things go wrong now and then.
"""

import shutil

import numpy as np
from click.testing import CliRunner
from scipy.signal import lfilter

from designer.cli import main
from edge_runtime import load
from trials.debian import CHECKOUT

HEALTHY, WATCHED, PERIOD = 20_000, 6000, 10.0
START = 1_772_359_200.0


def _wander(random, rows, correlation):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], random.normal(size=rows))


def pump(random, rows, faults):
    load, noise = _wander(random, rows, 0.9), random.normal(size=(rows, 2))
    X = np.column_stack([32 + 0.5 * noise[:, 0], 101_325 + 5 * load, 60 + 2 * load + 0.2 * noise[:, 1]])
    if faults:
        X[800:1000, 0] -= 2
        X[900:1000, 2] += 3
        X[2000:2200, 0] += 2 * noise[2000:2200, 1]
        X[3200:3400, 1] = X[3200, 1]
        X[4400:5400, 0] += 0.3  # so slight that evidence builds up over many samples, and rounding with it
        X[random.random(X.shape) < 0.01] = np.nan
    return ["flow", "pressure", "temperature"], X


def driven(random, rows, faults):
    speed = np.repeat(random.uniform(30, 50, rows // 100), 100)
    X = np.column_stack([speed, 1.1 * speed, 0.004 * speed**2]) + random.normal(size=(rows, 3)) * [
        0.05,
        0.3,
        0.1,
    ]
    if faults:
        X[1000:1400, 1] -= 4
        X[2500:2700] *= 2  # a speed that the recording never showed
        X[4000:4400, 2] += 1.5
    return ["speed", "flow", "power"], X


def fridge(random, rows, faults):
    running = []
    while len(running) < rows:
        worn = faults and 2000 < len(running) < 4000
        running += [1] * round(random.normal(45 if worn else 20, 1.5)) + [0] * round(random.normal(40, 2))
    on = np.array(running[:rows])
    temperature = 4 + lfilter([1], [1, -0.97], 0.05 - 0.15 * on)
    X = np.column_stack([2 + 90 * on, temperature]) + random.normal(size=(rows, 2)) * [0.5, 0.05]
    return ["power", "temperature"], X


def _design(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def _save_samples(path, names, X):
    order = [names.index(channel) for channel in load(path).channels]
    np.savez(path.with_suffix(".npz"), samples=X[:, order].round(3), times=START + PERIOD * np.arange(len(X)))


def prepare(folder):
    """Fill `folder` as trials.events wants it."""
    random, specs = np.random.default_rng(0), folder / "specs"
    specs.mkdir()
    for machine, options in [(pump, []), (driven, ["--given", "speed"]), (fridge, [])]:
        (names, X), stem = machine(random, HEALTHY, False), specs / machine.__name__
        table = np.column_stack([START + PERIOD * np.arange(HEALTHY), X])
        np.savetxt(f"{stem}.csv", table, "%.3f", ",", header=",".join(["time", *names]), comments="")
        _design("fit", f"{stem}.csv", "--every", "30d", *options, "-o", f"{stem}.toml")
        _design("compile", f"{stem}.toml", "-o", artifact := folder / f"{stem.name}.cusum")
        _save_samples(artifact, *machine(random, WATCHED, True))
    # A fitted artifact and a quadratic detector, as the first release wrote them.
    released = CHECKOUT / "tests/fixtures/v1"
    X = np.loadtxt(released / "samples.csv", delimiter=",")
    for name in ("pump", "stated"):
        shutil.copy(released / f"{name}.cusum", folder / f"released-{name}.cusum")
        np.savez(folder / f"released-{name}.npz", samples=X, times=START + np.arange(len(X)))
