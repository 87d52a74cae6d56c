"""`cusum-edge`: the commands under one name, with a user's mistake shown as a message, not a traceback."""

from typing import Any

import click

from edge_runtime.commands import check, inspect, record, reset, run, watch
from edge_runtime.errors import CusumError
from edge_runtime.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except CusumError as error:
            raise click.ClickException(str(error)) from error


@click.group(
    cls=_Commands, commands=[module.command for module in (run, check, inspect, record, watch, reset)]
)
@click.version_option(__version__)
def main() -> None:
    """Watch MQTT sensors for changes, with artifacts made by cusum-design."""
