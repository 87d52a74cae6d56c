"""`cusum-design fleet`."""

import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import click

from designer.commands.fit import fit_options
from designer.commands.reading import reading_options
from designer.commands.stopping import stopping_as_on_ctrl_c
from designer.fleet import Outcome, fleet
from designer.fleet.ledger import Ledger
from designer.progress import showing_progress
from designer.recordings.recording import count
from edge_runtime.errors import printable

_FOLDER = click.Path(path_type=Path)


@click.command("fleet")
@click.argument("folder", type=_FOLDER)
@click.option(
    "-o", "--output", metavar="FOLDER", type=_FOLDER, required=True, help="For specs and artifacts."
)
@click.option(
    "--topic", metavar="PATTERN", help="Write a config for cusum-edge too, as for 'plant/{machine}/data'."
)
@click.option("--broker", metavar="URL", help="The broker in that config.  [default: mqtt://127.0.0.1:1883]")
@fit_options
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--jobs", metavar="N", type=click.IntRange(1), help="Local processes.  [default: one per core]")
@reading_options
def command(folder: Path, output: Path, **settings: Any) -> None:
    """Fit and compile each recording in FOLDER, as a machine named after its file.

    The options of fit apply to every machine, and the target is --every 30d unless you give one. In the
    path of a --fault, {machine} stands for a machine's name.
    """
    with stopping_as_on_ctrl_c(), showing_progress():
        outcomes = fleet(folder, output, **settings)
    for outcome in outcomes:
        _show(outcome)
    if settings["topic"] is not None and (config := Ledger(output).config):
        check = shlex.join(["cusum-edge", "check", "--config", str(output / config)])
        click.echo(printable(f"Wrote {output / config}. Next: {check}"))
    tally = Counter(outcome.status for outcome in outcomes)
    parts = ", ".join(f"{number:,} {status}" for status, number in sorted(tally.items()))
    click.echo(f"{count(len(outcomes), 'machine')}: {parts}.")
    if tally["failed"]:
        raise SystemExit(1)


def _show(outcome: Outcome) -> None:
    machine = printable(outcome.machine)
    for note in outcome.notes:
        if outcome.status != "built" or note.startswith("Warning"):
            click.echo(f"{machine} ({outcome.status}): {note}", err=True)
