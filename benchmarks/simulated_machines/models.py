"""Three simulated machines, and what can go wrong with each.

A model takes a random generator, a fault's name or None, and `since`: for each sample, the seconds (or
samples) since the fault began, negative before. It returns a column of readings for each channel.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

Columns = dict[str, np.ndarray]
Model = Callable[[np.random.Generator, str | None, np.ndarray], Columns]

DAY = 86_400


def _lagged(x: np.ndarray, samples: float) -> np.ndarray:
    """A first-order lag with this time constant, which starts at rest."""
    keep = np.exp(-1 / samples)
    return x[0] + lfilter([1 - keep], [1, -keep], x - x[0])


def _wander(rng: np.random.Generator, size: int, samples: float) -> np.ndarray:
    """Stationary AR(1) noise of variance 1 with this time constant."""
    keep = np.exp(-1 / samples)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=size), zi=[keep * rng.normal()])[0]


def _read(rng: np.random.Generator, truth: np.ndarray, noise: float, decimals: int) -> np.ndarray:
    return np.round(truth + rng.normal(0, noise, len(truth)), decimals)


def conveyor(rng: np.random.Generator, fault: str | None, since: np.ndarray) -> Columns:
    """A belt drive. Its load changes every two hours or so, and its winding heats with a lag of 40 min."""
    size, broken = len(since), since >= 0
    order = np.cumsum(rng.random(size) < 1 / 120)
    load = _lagged(rng.uniform(60, 380, order[-1] + 1)[order], 3) + 6 * _wander(rng, size, 5)  # t/h
    ambient = 16 + 4 * np.sin(2 * np.pi * since / DAY) + 2 * _wander(rng, size, 2000)
    torque = 12 + 0.11 * load + 3 * broken * (fault == "A seized idler: 7% more current")
    current = np.hypot(18, torque) * (1 + 0.004 * _wander(rng, size, 200))  # the supply voltage moves
    dust = (since / (2 * DAY)).clip(0, 1) * (fault == "Dusty fins: 25% more heating, over 2 days")
    winding = _lagged(ambient + 0.02 * current**2 * (1 + 0.25 * dust), 40)
    slip = 0.0009 * torque + 0.015 * broken * (fault == "The belt slips by 1.5%")
    columns = {
        "load": _read(rng, load, 3, 0),
        "ambient": _read(rng, ambient, 0.1, 1),
        "current": _read(rng, current, 0.3, 1),
        "winding": _read(rng, winding, 0.2, 1),
        "speed": _read(rng, 2.6 * (1 - slip), 0.006, 3),
    }
    if fault == "The winding's sensor freezes":
        columns["winding"][broken] = columns["winding"][broken][0]
    return columns


def compressor(rng: np.random.Generator, fault: str | None, since: np.ndarray) -> Columns:
    """An air compressor that starts at 7 bar and stops at 8.5, some three times an hour, more by day."""
    size, broken = len(since), since >= 0
    demand = 0.06 * np.exp(0.2 * np.sin(2 * np.pi * since / DAY) + 0.12 * _wander(rng, size, 60))  # bar
    demand += 0.05 * broken * (fault == "A leak: 80% more air is used")
    delivery = 0.2 * (1 - 0.3 * broken * (fault == "A worn valve: 30% less air is made"))
    tripped = broken & (fault == "The motor never starts")
    pressure, running, bar, on = np.empty(size), np.empty(size), rng.uniform(7, 8.5), False
    for row in range(size):
        on = bar < (8.5 if on else 7) and not tripped[row]
        bar = max(bar + on * delivery[row] - demand[row], 0)
        pressure[row], running[row] = bar, on
    drag = 1 + 0.08 * broken * (fault == "A dry bearing: 8% more current")
    return {
        "pressure": _read(rng, pressure, 0.02, 2),
        "current": running * _read(rng, (9 + 0.7 * pressure) * drag, 0.15, 1),
        "outlet": _read(rng, _lagged(25 + 55 * running, 12) + _wander(rng, size, 1000), 0.3, 1),
    }


def white(rng: np.random.Generator, fault: str | None, since: np.ndarray) -> Columns:
    """30 independent standard Gaussian channels, as in Cao and Xie's examples."""
    X, broken = rng.normal(size=(len(since), 30)), since >= 0
    X[broken] += 0.3 * (fault == "All means up by 0.3 σ")
    X[broken] *= np.sqrt(1.5) if fault == "All variances × 1.5" else 1
    X[broken, 0] += fault == "One mean up by 1 σ"
    return {f"x{j}": column for j, column in enumerate(X.T)}


@dataclass(frozen=True)
class Machine:
    """A model, and how it is tried. Spans are in seconds, or in samples if there is no `period`."""

    model: Model
    period: int | None
    every: int  # between false alarms
    recorded: int  # the healthy recording that is fitted
    healthy: int  # the later healthy run
    before: int  # a fault begins between one and two of these into its run
    lasting: int
    faults: tuple[str, ...]
    given: tuple[str, ...] = ()


_CONVEYOR = Machine(
    conveyor,
    period=60,
    every=30 * DAY,
    recorded=14 * DAY,
    healthy=60 * DAY,
    before=DAY,
    lasting=3 * DAY,
    faults=(
        "A seized idler: 7% more current",
        "Dusty fins: 25% more heating, over 2 days",
        "The belt slips by 1.5%",
        "The winding's sensor freezes",
    ),
)
MACHINES = {
    "conveyor-given": replace(_CONVEYOR, given=("load", "ambient")),
    "conveyor": _CONVEYOR,
    "compressor": Machine(
        compressor,
        period=30,
        every=30 * DAY,
        recorded=7 * DAY,
        healthy=30 * DAY,
        before=DAY,
        lasting=DAY,
        faults=(
            "A leak: 80% more air is used",
            "A worn valve: 30% less air is made",
            "A dry bearing: 8% more current",
            "The motor never starts",
        ),
    ),
    "white": Machine(
        white,
        period=None,
        every=5000,
        recorded=10_000,
        healthy=25_000,
        before=500,
        lasting=1000,
        faults=("All means up by 0.3 σ", "All variances × 1.5", "One mean up by 1 σ"),
    ),
}
