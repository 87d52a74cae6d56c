"""Seven recorded machines, each with a healthy file to learn from and a later, labelled one to judge."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from benchmarks.real_data.methods import Method, Task
from benchmarks.real_data.scores import Score
from benchmarks.real_data.tally import Tally
from designer.recordings import Recording, read_recording

_DAY = 86_400


@dataclass(frozen=True)
class Machine:
    """All that is said about a machine, to any method."""

    given: tuple[str, ...] = ()
    days: int = 30  # between false alarms
    experiments: bool = False  # a gap in the labelled file ends one fault, and the next is another


MACHINES = {
    "turbine": Machine(("wind",)),
    "air-handler": Machine(("outdoor_air_temperature", "occupancy_mode_indicator"), experiments=True),
    "solar-field": Machine(("flow", "te_in", "te_amb", "rd_gti")),
    "fridge": Machine(),
    "bearing": Machine(),
    "hot-machine": Machine(),
    "network": Machine(days=180),
}


def score(folder: Path, name: str, method: Method) -> Score:
    """One row of the table."""
    machine, train, test = MACHINES[name], folder / f"{name}-train.csv.gz", folder / f"{name}-test.csv.gz"
    for path in (train, test):
        if not path.is_file():
            raise click.ClickException(f"{path} is missing. docs/detection.md says what it holds.")
    recording = read_recording(test, ignore=["label"])
    labels = read_recording(test, channels=["label"]).values[:, 0]
    tally = Tally(machine.days * _DAY / recording.period, recording.period)
    trained = method(Task(train, None, tally.arl, given=machine.given))
    for part, truth in _experiments(recording, labels) if machine.experiments else [(recording, labels)]:
        tally.add(trained.run(part, False), truth, part.times)
    return tally.while_healthy() | tally.while_faulty() | tally.unwatched()


def _experiments(recording: Recording, labels: np.ndarray) -> Iterator[tuple[Recording, np.ndarray]]:
    """The stretches between gaps. The first is healthy, and also leads in to each other one, unscored."""
    stretch = np.cumsum(np.diff(recording.times, prepend=recording.times[0]) > _DAY / 2)
    for number in range(stretch[-1] + 1):
        keep = np.isin(stretch, (0, number))
        yield recording.only(keep), np.where(stretch == number, labels, np.nan)[keep]
