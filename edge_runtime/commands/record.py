"""`cusum-edge record`: the loop that feeds the recorder."""

import os
import time
from pathlib import Path
from typing import Any

import click

from edge_runtime.commands.options import PATH, broker_options, config_option, configure
from edge_runtime.errors import CusumError
from edge_runtime.host.interrupts import Interrupts
from edge_runtime.host.notices import Notices, log
from edge_runtime.mqtt.connection import Connection
from edge_runtime.mqtt.link import Identity
from edge_runtime.recorder.recorder import Recorder
from edge_runtime.times import parse_duration


@click.command("record")
@click.option("-o", "--output", type=PATH, metavar="RECORDING.csv", required=True, help="The file to write.")
@click.option("--topic", metavar="FILTER", help="Where the sensors publish.")
@click.option(
    "--period", metavar="DURATION", help="How long a sample waits for all its channels, such as 10s."
)
@click.option("--stream", metavar="NAME", help="Record this stream only, such as pump:p1 or p1.")
@click.option("--duration", metavar="DURATION", help="Stop after this long, such as 7d.")
@click.option(
    "--count", type=click.IntRange(1), metavar="N", help="Stop when a stream has this many samples."
)
@click.option(
    "--learn", default="2s", metavar="DURATION", show_default=True, help="How long to look for channels."
)
@config_option
@broker_options
def command(
    output: Path,
    topic: str | None,
    period: str | None,
    stream: str | None,
    duration: str | None,
    count: int | None,
    learn: str,
    config: Path | None,
    **options: Any,
) -> None:
    """Write samples to a CSV file for cusum-design fit.

    Runs until Ctrl-C. The first stream goes to the file named, each further one to a file beside it.
    """
    interrupts, notices = Interrupts(), Notices()
    settings = configure(config, options, {"topic": topic, "period": period})
    end = time.monotonic() + (parse_duration(duration) if duration else float("inf"))
    if output.is_dir() or not os.access(output if output.exists() else output.parent, os.W_OK):
        raise CusumError(
            f"{output}: cannot write the file. Name one in a folder that exists and is writable."
        )
    recorder = Recorder(settings, output, notices, parse_duration(learn), stream, count)
    identity = Identity(f"cusum-record-{os.urandom(5).hex()}")
    connection = Connection(settings.broker, identity, recorder, notices, settings.limits.payload_bytes)
    connection.subscribe(recorder.filters)
    while not (interrupts.stop or recorder.full or time.monotonic() >= end):
        connection.poll(0.2, interrupts.wake)
        recorder.tick(connection.ready)
    connection.close()
    for line in recorder.finish():
        log(line)
