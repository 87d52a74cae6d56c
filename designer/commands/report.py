"""`cusum-design report`."""

from pathlib import Path

import click

from designer.commands.reading import reading_options, show_notes
from designer.progress import showing_progress
from designer.recordings import ReadOptions
from designer.replay import tally
from designer.report import report
from edge_runtime.errors import CusumError

_FILE = click.Path(path_type=Path)


@click.command("report")
@click.argument("spec", type=_FILE)
@click.option("--data", metavar="RECORDING", type=_FILE, help="Also show what is found in this recording.")
@click.option("-o", "--output", metavar="REPORT.html", type=_FILE, required=True, help="The page to write.")
@reading_options
def command(spec: Path, data: Path | None, output: Path, options: ReadOptions) -> None:
    """Write one self-contained HTML page on what SPEC promises.

    --from, --until and --rows zoom in on a part of the recording. The detector still runs over all of it.
    """
    if output.resolve() in (spec.resolve(), data and data.resolve()):
        raise CusumError(f"{output}: the report would replace its own input. Give -o another name.")
    if data is None and options != ReadOptions():
        raise CusumError("the options for reading a recording need one. Name it with --data.")
    with showing_progress():
        replayed = report(spec, output, data=data, options=options)
    if data and replayed:
        show_notes(data, replayed.notes)
    click.echo(f"Wrote {output}" + (f", with {tally(replayed.stories())}." if replayed else "."))
