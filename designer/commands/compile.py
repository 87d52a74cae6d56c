"""`cusum-design compile`: design a spec's detectors, save the artifact, and print what it promises."""

from pathlib import Path

import click

from designer.commands.stopping import stopping_as_on_ctrl_c
from designer.compile import compile_spec
from designer.compile.summary import summarise
from designer.progress import showing_progress
from edge_runtime.artifact.file import save
from edge_runtime.errors import CusumError


@click.command("compile")
@click.argument("spec", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="ARTIFACT",
    help="The file to write or replace. By default it is beside SPEC, and ends in .cusum.",
)
def command(spec: Path, output: Path | None) -> None:
    """Turn SPEC, a TOML file, into an artifact for the device, and say what it promises."""
    output = output or spec.parent / f"{spec.stem}.cusum"
    if output.exists() and spec.exists() and output.samefile(spec):
        raise CusumError(f"{output}: that is the spec itself. Give -o another name, such as pump.cusum.")
    with stopping_as_on_ctrl_c(), showing_progress():
        design = compile_spec(spec)
    click.echo(summarise(design, str(output), save(design.artifact, output)))
