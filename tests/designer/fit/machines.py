"""Simulated recordings, and the way from one to an artifact."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from designer.compile import compile_spec
from designer.fit import fit
from edge_runtime import Monitor

START = 1_772_359_200.0
CHANNELS = ("flow", "pressure", "temperature")


def slow(rng, shape, memory=0.95):
    """AR(1) with a spread of 1."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def pump(seed, rows=6000):
    """Flow is white, pressure is slow, and temperature follows pressure."""
    rng = np.random.default_rng(seed)
    load = slow(rng, rows, 0.9)
    noise = rng.normal(size=(rows, 2))
    return np.column_stack([32 + 0.5 * noise[:, 0], 101_325 + 5 * load, 60 + 2 * load + 0.2 * noise[:, 1]])


def write(path, X, names=CHANNELS, times=None):
    table = pd.DataFrame(X, columns=list(names)[: X.shape[1]])
    table.insert(0, "time", START + np.arange(len(X)) if times is None else times)
    table.to_csv(path, index=False)
    return path


def fit_table(folder, X, names=CHANNELS, **options):
    options = options if "every" in options else {"arl": 10_000} | options
    return fit([write(folder / "healthy.csv", X, names)], folder / "pump.toml", **options)


def fitted(folder, X, names=CHANNELS, **options):
    return compile_spec(fit_table(folder, X, names, **options).files[0]).artifact


def events(artifact, X, times=None, restart=False):
    return Monitor(artifact, restart).update_many(X, START + np.arange(len(X)) if times is None else times)


def changed(X, column, rows, by):
    X = X.copy()
    X[rows, column] += by
    return X


def edit(spec, old, new):
    text = spec.read_text()
    assert old in text
    spec.write_text(text.replace(old, new, 1))
