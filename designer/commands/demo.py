"""`cusum-design demo`."""

from pathlib import Path

import click

from designer.commands.stopping import stopping_as_on_ctrl_c
from designer.demo.console import console_demo
from designer.demo.walkthrough import walkthrough


@click.command("demo")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), default="cusum-demo", show_default=True,
    metavar="FOLDER", help="Where the files and the report are left.",
)  # fmt: skip
@click.option("--embedded-broker", is_flag=True, help="Use amqtt, even if Mosquitto is installed.")
@click.option("--console", is_flag=True, help="Stay up, with a few simulated machines in the console.")
def command(output: Path, console: bool, embedded_broker: bool) -> None:
    """Take a simulated pump from a recording to its alarms over MQTT, and leave a report."""
    with stopping_as_on_ctrl_c():
        if not console:
            return walkthrough(output, click.echo, embedded_broker)
        try:
            console_demo(output, click.echo, embedded_broker)
        except KeyboardInterrupt:  # which is how it is meant to end
            click.echo("\nThe console, the service and the broker have stopped.")
