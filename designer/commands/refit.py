"""`cusum-design refit`."""

import shlex
import textwrap
from pathlib import Path

import click

from designer.commands.fit import fault_option
from designer.commands.reading import reading_options
from designer.progress import showing_progress
from designer.recordings import ReadOptions
from designer.refit import refit, undo
from edge_runtime.errors import printable

_PATH = click.Path(path_type=Path)
_WIDTH = 100


@click.command("refit")
@click.argument("spec", type=_PATH)
@click.option(
    "--add", metavar="RECORDING", multiple=True, type=_PATH, help="The machine was well in this recording."
)
@fault_option
@click.option("-o", "--output", metavar="SPEC", type=_PATH, help="Write here, and leave SPEC as it is.")
@click.option("--undo", "back", is_flag=True, help="Bring back SPEC as it was before the last refit.")
@reading_options
def command(
    spec: Path,
    add: tuple[Path, ...],
    faults: dict[str, Path],
    output: Path | None,
    back: bool,
    options: ReadOptions,
) -> None:
    """Teach a fitted SPEC a stretch that was normal, or an example of a fault, and say what that changes."""
    if back and (add or faults or output):
        raise click.UsageError("--undo stands alone. Undo first, and then refit.")
    if back:
        files, lines = undo(spec), [f"{spec} is as it was before the last refit."]
    else:
        with showing_progress():
            result = refit(spec, add=add, faults=faults, output=output, options=options)
        files = result.files[0], result.files[1]
        lines = [
            f"Wrote {files[0]} and {files[1].name}.",
            *result.changes,
            *(f"Warning: {each}" for each in result.warnings),
        ]
    for line in lines:
        click.echo(textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False))
    if not (back or output):
        click.echo(printable(f"To go back: {shlex.join(['cusum-design', 'refit', str(spec), '--undo'])}"))
    compiling = ["cusum-design", "compile", str(files[0]), "-o", str(files[0].with_suffix(".cusum"))]
    click.echo(printable(f"Next: {shlex.join(compiling)}"))
