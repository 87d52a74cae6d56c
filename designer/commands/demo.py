"""`cusum-design demo`."""

from pathlib import Path

import click

from designer.commands.stopping import stopping_as_on_ctrl_c
from designer.demo.run import run_demo


@click.command("demo")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), default="cusum-demo", show_default=True,
    metavar="FOLDER", help="Where the files and the report are left.",
)  # fmt: skip
@click.option("--embedded-broker", is_flag=True, help="Use amqtt, even if Mosquitto is installed.")
def command(output: Path, embedded_broker: bool) -> None:
    """Take a simulated pump from a recording to an alarm over MQTT, and leave a report."""
    with stopping_as_on_ctrl_c():
        run_demo(output, click.echo, embedded_broker)
