"""`cusum-design console`."""

from typing import Any

import click

from edge_runtime.commands.options import PATH, BadSetup, broker_options
from edge_runtime.errors import CusumError, printable


def _text(flag: str, metavar: str, default: str, text: str) -> Any:
    return click.option(flag, metavar=metavar, default=default, show_default=True, help=text)


@click.command("console")
@broker_options
@_text("--listen", "HOST:PORT", "127.0.0.1:8710", "Where to serve the page.")
@click.option("--token-file", type=PATH, metavar="FILE", help="The page's password; needed beyond loopback.")
@click.option("--url", "public_url", metavar="URL", help="Where people open the page, for links and proxies.")
@click.option("--data-dir", type=PATH, metavar="DIR", help="For the history.  [default: in ~/.local/state]")
@click.option("--notify", type=PATH, metavar="FILE", help="A file with one Apprise URL a line.")
@_text("--notify-after", "DURATION", "5m", "How long other trouble than an alarm lasts before it is told.")
@click.option("--specs", type=PATH, metavar="FOLDER", help="The fitted specs, so that they can be taught.")
@click.option("--key", type=PATH, metavar="KEY", help="The private key from `keygen`, to deploy with.")
@_text("--keep-incidents", "DURATION", "2y", "How long ended incidents are kept.")
@_text("--keep-samples", "DURATION", "14d", "How long shared samples are kept.")
@_text("--samples-size", "SIZE", "1GB", "The most room that shared samples take.")
def command(**options: Any) -> None:
    """Keep the alarms of all devices, show them on a web page, and send notifications."""
    from designer.console.run import run  # not for --help, which should be quick
    from designer.console.settings import read_settings

    try:
        status = run(read_settings(**options), lambda url: click.echo(f"The console is at {url}"))
    except CusumError as error:
        raise BadSetup(printable(str(error))) from None
    raise SystemExit(status)
