"""`cusum-design keygen`: writes the key pair that signs updates, and says where each half goes."""

import shlex
from pathlib import Path

import click

from designer.deploy import keygen
from edge_runtime.errors import printable


@click.command("keygen")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="KEY",
    required=True,
    help="The private key's file.",
)
def command(output: Path) -> None:
    """Make the key pair that signs updates: KEY and KEY.pub. An existing file is never replaced."""
    identifier = keygen(output)
    for line in (
        f"{output} is the private key, for `deploy --key`. Keep it secret, and keep a copy.",
        f"{output}.pub is the public key ({identifier}). Copy it to each device, and there run:",
        f"  sudo systemd/install.sh {shlex.quote(f'{output.name}.pub')}",
    ):
        click.echo(printable(line))
