"""The simulated plant of `demo --console`: machines that between them show all that the console can do.

It runs in real time, with a sample every second, so everything in it is quicker than in a real plant. Its
story begins `PAST` samples before the demo does, so that there is something to look at from the start.
"""

from dataclasses import dataclass

import numpy as np

from designer.demo import pump
from edge_runtime.arrays import Array

PERIOD = 1.0  # seconds
PAST = 1500

_HEALTHY = 10_800  # samples in a recording
_DAY = 86_400  # samples, after which the story starts again
_REPEAT = 1200  # samples from one passing fault to the next


@dataclass(frozen=True)
class Machine:
    """One stream: its `name` in the topic, what happens to it, and its samples."""

    name: str
    story: str
    values: Array


@dataclass(frozen=True)
class Kind:
    """Machines that share an artifact called `name`, which is fitted to the samples `healthy`."""

    name: str
    channels: tuple[str, ...]
    given: tuple[str, ...]
    healthy: Array
    machines: tuple[Machine, ...]


def plant() -> list[Kind]:
    """Four pumps, a fridge and a fan."""
    rows = np.arange(_DAY)
    clogged = np.flatnonzero((rows - PAST + 120) % _REPEAT < 240)
    dead = pump.simulate(_DAY, 4)
    dead[PAST - 400 :, pump.CHANNELS.index("pressure")] = np.nan
    overspeed = 20 * np.clip((rows - PAST + 700) / 60, 0, 1)
    worn = np.where(rows >= PAST - 900, 0.04, 0.0)
    pumps = (
        Machine("p1", "follows its load, and clogs now and then", pump.simulate(_DAY, 2, clogged)),
        Machine("p2", "runs faster than the recording ever showed", pump.simulate(_DAY, 3, faster=overspeed)),
        Machine("p3", "has a dead pressure sensor", dead),
        Machine("p4", "is a little worn, which is minor", pump.simulate(_DAY, 9, worn=worn)),
    )
    stuck = (rows - PAST + 600) % _REPEAT < 200
    fridge = Machine("kitchen", "cycles, and at times its compressor does not stop", _fridge(stuck, 6))
    fan = Machine("roof", "was turned up, which is harmless: teach it", _fan(rows >= PAST - 600, 8))
    never = np.zeros(_HEALTHY, bool)
    return [
        Kind("pump", pump.CHANNELS, ("speed",), pump.simulate(_HEALTHY, 1), pumps),
        Kind("fridge", ("power", "temperature"), (), _fridge(never, 5), (fridge,)),
        Kind("fan", ("airflow", "current", "vibration"), (), _fan(never, 7), (fan,)),
    ]


def _fridge(stuck: np.ndarray, seed: int) -> Array:
    """A thermostat starts the compressor at 5 °C and stops it at 3 °C, unless its relay is `stuck`."""
    random = np.random.default_rng(seed)
    leaks = 1 + 0.5 * pump.noise(random, stuck.shape)
    temperature, running, samples = 4.0, False, []
    for leak, held in zip(leaks.tolist(), stuck.tolist(), strict=True):
        running = temperature > 5 or (running and (held or temperature > 3))
        temperature += leak * (21 - temperature) / 300 - 0.14 * running * (temperature + 3) / 7
        samples.append((running, temperature))
    on, cold = np.array(samples).T
    errors = pump.noise(random, (len(on), 2))
    return np.column_stack([2 + on * (88 + 1.5 * errors[:, 0]), cold + 0.04 * errors[:, 1]]).round(2)


def _fan(turned_up: np.ndarray, seed: int) -> Array:
    """A fan at a fixed speed, in m³/h, A and mm/s."""
    levels = np.where(turned_up[:, None], [1320, 2.75, 1.8], [1200, 2.4, 1.8])
    return (levels + pump.noise(np.random.default_rng(seed), levels.shape) * (12, 0.03, 0.06)).round(2)
