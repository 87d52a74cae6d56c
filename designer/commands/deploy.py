"""`cusum-design deploy`: sends an artifact to devices, and prints a line for each one's answer."""

from pathlib import Path
from typing import Any

import click

from designer.deploy import deploy
from designer.progress import showing_progress
from edge_runtime.artifact.file import fingerprint, load
from edge_runtime.commands.options import PATH, broker_options
from edge_runtime.errors import CusumError, printable
from edge_runtime.times import parse_duration


@click.command("deploy")
@click.argument("path", metavar="ARTIFACT", type=PATH)
@click.argument("more", metavar="", nargs=-1)
@click.option("--key", type=PATH, metavar="KEY", required=True, help="The private key from `keygen`.")
@click.option("--device", metavar="NAME...", multiple=True, required=True, help="The devices to update.")
@click.option(
    "--wait", default="20s", metavar="DURATION", show_default=True, help="How long devices have to answer."
)
@click.option("--undo", is_flag=True, help="Devices that run ARTIFACT go back to what they ran before.")
@click.option("--new-channels", is_flag=True, help="Allow channels that the devices do not read yet.")
@broker_options
def command(
    path: Path, more: tuple[str, ...], device: tuple[str, ...], wait: str, url: str | None, **options: Any
) -> None:
    """Send ARTIFACT to devices through the broker, and show their answers. Fails unless all accept."""
    if url is None:
        raise CusumError("Give --broker URL, such as mqtt://127.0.0.1:1883.")
    if extra := [name for name in more if name.endswith(".cusum")]:
        raise CusumError(f"{extra[0]}: deploy one artifact at a time.")
    artifact = load(path)
    with showing_progress():
        answers = deploy(artifact, url, devices=[*device, *more], wait=_seconds(wait), **options)
    verb = "Taking back" if options["undo"] else "Deploying"
    click.echo(printable(f"{verb} {artifact.name} ({fingerprint(artifact)})"))
    width = max(len(answer.device) for answer in answers)
    for answer in answers:
        click.echo(printable(f"{answer.device:{width}}  {answer.status:8}  {answer.text}"))
    accepted = sum(answer.status == "accepted" for answer in answers)
    click.echo(f"{accepted} of {len(answers)} accepted.")
    if accepted < len(answers):
        raise SystemExit(1)


def _seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return parse_duration(text)
