"""`cusum-design`. Each command is the `command` of a module in `designer.commands`, loaded when used."""

from importlib import import_module
from typing import Any

import click

from edge_runtime.errors import CusumError
from edge_runtime.version import __version__

_COMMANDS = {
    "preview": "Show the first rows of a recording as they are understood.",
    "fit": "Write a spec from recordings of a healthy machine.",
    "refit": "Teach a fitted spec what was normal, or a fault.",
    "compile": "Turn a spec into an artifact for the device.",
    "replay": "Run an artifact over a recording.",
    "report": "Write an HTML page on what a spec promises and finds.",
    "keygen": "Make the key pair that signs updates.",
    "deploy": "Send an artifact to devices through the broker.",
    "console": "Keep alarms, show them on a web page, and send notifications.",
    "fleet": "Fit and compile a folder with one recording per machine.",
    "demo": "Run the whole pipeline on a simulated pump.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return import_module(f"designer.commands.{name}").command if name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except CusumError as error:
            raise click.ClickException(str(error)) from error
        except ModuleNotFoundError as error:
            raise click.ClickException(
                f'cusum-design needs the "designer" extra, robust-cusum[designer]; {error.name} is missing.\n'
                'In a clone of the project, run: pip install ".[designer]"'
            ) from error


@click.group(cls=_Commands)
@click.version_option(__version__)
def main() -> None:
    """Design change detectors on a workstation, for cusum-edge to run on a device."""
