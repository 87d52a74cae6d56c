"""`cusum-design preview`: the first samples of a recording, as every other command would read them."""

import math
from pathlib import Path

import click

from designer.commands.reading import reading_options, show_notes
from designer.progress import showing_progress
from designer.recordings import ReadOptions, Recording, read_recording
from designer.recordings.tables.formats import first_lines
from edge_runtime.errors import CusumError, printable
from edge_runtime.times import rfc3339

_PAGE_WIDTH = 110  # characters; further channels go into another table below


@click.command("preview")
@click.argument("recording", type=click.Path(path_type=Path))
@click.option(
    "-n", "--samples", metavar="N", type=click.IntRange(1), default=10, help="How many; 10 by default."
)
@reading_options
def command(recording: Path, samples: int, options: ReadOptions) -> None:
    """Show the first samples of RECORDING as they are understood.

    If they are wrong, try the options here, and then give the same ones to fit.
    """
    try:
        with showing_progress():
            read = read_recording(recording, options, hold="auto")
    except CusumError:
        if lines := first_lines(recording, options, max(samples, 10)):
            shown = (f"{number:4}  {printable(line[:_PAGE_WIDTH])}" for number, line in enumerate(lines, 1))
            click.echo("\n".join(["The file begins:", *shown, ""]), err=True)
        raise
    show_notes(recording, read.notes)
    click.echo("\n\n".join(_tables(read, samples)))


def _tables(recording: Recording, samples: int) -> list[str]:
    margin = [["row", *map(str, recording.rows[:samples])]]
    if recording.times is not None:
        margin.append(["time (UTC)", *(rfc3339(time) or "" for time in recording.times[:samples].tolist())])
    pages = [list(margin)]
    for name, values in zip(recording.channels, recording.values[:samples].T.tolist(), strict=True):
        column = [printable(name), *("missing" if math.isnan(value) else f"{value:.12g}" for value in values)]
        if len(pages[-1]) > len(margin) and len(_lines([*pages[-1], column])[0]) > _PAGE_WIDTH:
            pages.append(list(margin))
        pages[-1].append(column)
    return ["\n".join(_lines(page)) for page in pages]


def _lines(columns: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in columns]
    return ["  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
