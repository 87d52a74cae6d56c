"""python -m benchmarks.simulated_machines: fit each machine, then run it healthy and with each fault."""

import tempfile
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.markdown import print_table
from benchmarks.real_data.methods import Task, Trained, ours
from benchmarks.real_data.tally import HEALTHY, Tally
from benchmarks.simulated_machines.models import MACHINES, Machine
from designer.recordings import Recording

_EPOCH = 1_767_225_600  # any midnight


def simulate(
    machine: Machine, rng: np.random.Generator, healthy: int, fault: str | None = None
) -> tuple[Recording, np.ndarray]:
    """A run that is `healthy` for so long and then has the fault, if any; and which rows are faulty."""
    clock = np.arange(0, healthy + machine.lasting * bool(fault), machine.period or 1, dtype=float)
    columns = machine.model(rng, fault, clock - healthy)
    values, times = np.column_stack(list(columns.values())), _EPOCH + clock if machine.period else None
    rows = np.arange(1, len(clock) + 1)
    return Recording(tuple(columns), values, times, rows, machine.period, None, ()), clock >= healthy


def train(machine: Machine, rng: np.random.Generator, arl: float) -> Trained:
    """Fit a healthy run, by way of a CSV file as a user would."""
    recording, _ = simulate(machine, rng, machine.recorded)
    table = pd.DataFrame(recording.values, columns=recording.channels)
    if recording.times is not None:
        table.insert(0, "time", pd.to_datetime(recording.times, unit="s", utc=True))
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "healthy.csv"), index=False, float_format="%.4f")
        return ours(Task(path, None, arl, given=machine.given))


def score(name: str, seeds: int, show_events: bool) -> dict[str | None, Tally]:
    """A tally for each fault, and under None for all healthy rows. Each seed has its own fit."""
    machine = MACHINES[name]
    arl = machine.every / (machine.period or 1)
    tallies = {fault: Tally(arl, machine.period) for fault in (None, *machine.faults)}
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        trained = train(machine, rng, arl)
        for fault, tally in tallies.items():
            healthy = int(rng.integers(machine.before, 2 * machine.before)) if fault else machine.healthy
            recording, faulty = simulate(machine, rng, healthy, fault)
            outcome = trained.run(recording, False)
            tally.add(outcome, faulty, recording.times)
            if fault:
                tallies[None].add(outcome, np.where(faulty, np.nan, HEALTHY), recording.times)
            if show_events:
                story = f"{fault}, from sample {faulty.argmax() + 1}" if fault else "healthy"
                click.echo(f"{name}, seed {seed}: {story}", err=True)
                for event in outcome.events:
                    kind = "superseded" if event.superseded else event.event
                    click.echo(f"  {event.sample} {kind} [{event.change}] {event.summary}", err=True)
    return tallies


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(MACHINES)))
@click.option("--seeds", default=5, type=click.IntRange(1), help="How many times each machine is fitted.")
@click.option("--events", is_flag=True, help="Also list every event, on standard error.")
def main(names: tuple[str, ...], seeds: int, events: bool) -> None:
    """Print the tables of simulated machines in docs/detection.md: for all, or for those that are named."""
    scores = {name: score(name, seeds, events) for name in names or MACHINES}
    print_table(
        {"Machine": name} | tallies[None].while_healthy() | tallies[None].unwatched()
        for name, tallies in scores.items()
    )
    print_table(
        {"Machine": "" if number else name, "Fault": fault}
        | tallies[fault].while_faulty()
        | tallies[fault].repeats()
        for name, tallies in scores.items()
        for number, fault in enumerate(MACHINES[name].faults)
    )


main()
