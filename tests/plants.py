"""Small simulated machines with a sample a minute, and their fitted specs, which the tests of a run share."""

import atexit
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from designer.compile import compile_spec
from designer.design import Design
from designer.fit import fit
from edge_runtime import Monitor

START, MINUTE = 1_772_359_200.0, 60.0


def lagged(values, samples):
    keep = 1 - 1 / samples
    return lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]


def duty(rng, rows, run=20, rest=40):
    """1 while it runs. Each phase varies by a tenth."""
    count = 3 * rows // (run + rest) + 2
    lengths = np.round(np.resize([rest, run], count) * rng.uniform(0.9, 1.1, count))
    return np.repeat(np.arange(len(lengths)) % 2, lengths.astype(int))[:rows].astype(float)


def steady(seed, rows=3000):
    noise = np.random.default_rng(seed).normal(size=(3, rows))
    return pd.DataFrame(
        {"temp": 20 + 0.1 * noise[0], "flow": 32 + 0.5 * noise[1], "amps": 5 + 0.05 * noise[2]}
    )


def pump(seed, rows=6000, speeds=(30, 50)):
    """Flow follows the speed, power its cube, and the bearing's temperature follows it with a lag."""
    rng = np.random.default_rng(seed)
    speed = lagged(np.repeat(rng.uniform(*speeds, rows // 40 + 1), 40)[:rows], 4)
    noise = rng.normal(size=(3, rows))
    return pd.DataFrame(
        {
            "speed": speed,
            "flow": 1.1 * speed + 0.3 * noise[0],
            "power": 1e-4 * speed**3 + 0.05 * noise[1],
            "bearing": 20 + 0.8 * lagged(speed, 30) + 0.1 * noise[2],
        }
    )


def fridge(seed, rows=6000, on=None):
    rng = np.random.default_rng(seed)
    on = duty(rng, rows) if on is None else on
    return pd.DataFrame({"power": 2 + 88 * on + (0.1 + on) * rng.normal(size=len(on))})


def plant(seed, rows=4000):
    """A bit of everything: a cause, a switch, a relation, error codes, an angle and two conditions."""
    rng, table = np.random.default_rng([seed, 1]), pump(seed, rows)[["speed", "flow", "bearing"]]
    noise, index = rng.normal(size=(4, rows)), np.arange(rows)
    load = 6 * lagged(noise[3] * (index > 0), 20)
    table = table.assign(
        fan=fridge(seed, rows).power,
        inlet=10 + load + 0.05 * noise[0],
        outlet=15 + 2 * load + 0.05 * noise[1],
        wind=8 * noise[2] % 360,
        motor=1.0 * (index % 1000 < 970),
        valve=1.0 * (index % 1300 < 1280),
    )
    for start in rng.choice(rows - 3, 4):
        table.loc[start : start + 2, "bearing"] = -127
    return table.round(3)


def times(rows):
    return START + MINUTE * np.arange(rows)


def write(path, table):
    (table if "time" in table else table.assign(time=times(len(table)))).to_csv(path, index=False)
    return path


def moved(table, start, stop=None, **by):
    """A copy, with the named channels higher by so much in those rows."""
    table = table.copy()
    for name, size in by.items():
        table.iloc[start:stop, table.columns.get_loc(name)] += size
    return table


def follow(artifact, table):
    """A monitor that has taken the table, and its events."""
    monitor, stamps = Monitor(artifact), table["time"] if "time" in table else times(len(table))
    return monitor, monitor.update_many(table[list(artifact.channels)].to_numpy(float), stamps)


def events(artifact, table):
    return follow(artifact, table)[1]


def outline(found):
    """The first raise and the real end of each incident, without the news in between."""
    follows = [False, *(event.superseded for event in found)]
    return [event for event, news in zip(found, follows, strict=False) if not (event.superseded or news)]


@dataclass(frozen=True)
class Fitted:
    spec: Path
    notes: str
    design: Design

    @property
    def artifact(self):
        return self.design.artifact

    def copy(self, folder):
        """The spec's two files, and nothing else, for a test that changes them."""
        for path in (self.spec, self.spec.with_suffix(".npz")):
            shutil.copy(path, folder)
        return folder / self.spec.name


def fitted(table, faults=None, **options):
    """False alarms are rare enough for a test to expect none. `faults` has a table for each name."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    examples = {name: write(folder / f"{name}.csv", each) for name, each in (faults or {}).items()}
    healthy = write(folder / "healthy.csv", table)
    result = fit([healthy], folder / "machine.toml", every="365d", faults=examples, **options)
    return Fitted(result.files[0], " ".join(result.notes), compile_spec(result.files[0]))


@cache
def shared(machine):
    options = {pump: {"given": ["speed"]}, plant: {"given": ["speed"], "when": ["motor = on", "valve > 0.5"]}}
    return fitted(machine(0), **options.get(machine, {}))
