"""`cusum-edge run`: the service."""

from pathlib import Path
from typing import Any

import click

from edge_runtime.commands.options import PATH, BadSetup, broker_options, config_option, configure
from edge_runtime.config.file import load_plans
from edge_runtime.errors import CusumError
from edge_runtime.host.interrupts import Interrupts
from edge_runtime.host.notices import log
from edge_runtime.service.service import Service, Setup
from edge_runtime.service.state_dir import claim, default_for
from edge_runtime.version import __version__


@click.command("run")
@click.argument("artifact", required=False)
@click.option(
    "--topic", metavar="FILTER", help="Where the sensors publish. Each match of + or # is a stream."
)
@click.option("--device", metavar="NAME", help="This device's name in topics.  [default: the host name]")
@click.option("--state-dir", type=PATH, metavar="DIR", help="Where state and unsent alarms are kept.")
@click.option("--home-assistant", is_flag=True, default=None, help="Announce each stream to Home Assistant.")
@click.option("--share-samples", is_flag=True, default=None, help="Publish the samples too, for the console.")
@config_option
@broker_options
def command(
    artifact: str | None, topic: str | None, state_dir: Path | None, config: Path | None, **options: Any
) -> None:
    """Watch sensor topics and publish alarms.

    Runs until SIGTERM or Ctrl-C. SIGHUP reloads the config and the artifacts.
    """

    def load() -> Setup:
        if artifact is None and config is None:
            raise CusumError("Give an ARTIFACT with --broker and --topic, or --config FILE.")
        loaded = configure(config, options, {"artifact": artifact, "topic": topic})
        return loaded, load_plans(loaded)

    interrupts = Interrupts(reloads=True)
    try:
        settings, plans = load()
    except CusumError as error:
        raise BadSetup(str(error)) from error
    folder = state_dir or default_for(settings)
    claim(folder)
    names = ", ".join(plan.feed.name for plan in plans)
    log(f"cusum-edge {__version__} runs {names}, with its state in {folder}.")
    log(f"Alarms go to {settings.topics.alarm('+')}.")
    Service((settings, plans), load, folder).run(interrupts)
