"""`cusum-edge check`: a config and its artifacts are read as the service would, and explained."""

from collections.abc import Iterator
from pathlib import Path

import click

from edge_runtime.artifact.update import key_id
from edge_runtime.commands.options import PATH, BadSetup, configure
from edge_runtime.config.feed import Plan
from edge_runtime.config.file import load_plans
from edge_runtime.errors import CusumError, printable
from edge_runtime.host.notices import log
from edge_runtime.ingest.reader import Field

_LISTED = 12


@click.command("check")
@click.option("--config", type=PATH, metavar="FILE", required=True, help="The config file.")
def command(config: Path) -> None:
    """Check a config and its artifacts, without a broker."""
    try:
        settings = configure(config, {}, {})
        plans = load_plans(settings)
    except CusumError as error:
        raise BadSetup(str(error)) from error
    for text in (*settings.notes, *(warning for plan in plans for warning in plan.warnings)):
        log(f"warning: {text}")
    click.echo(
        printable(
            f"{config} is good. It publishes under {settings.topics.base}/ at {settings.broker.address}"
        )
    )
    for plan in plans:
        for line in _describe(plan):
            click.echo(printable(line))
    if key := settings.update_key:
        click.echo(f"It takes updates signed with the key {key_id(key)}; `watch` shows what runs now.")


def _describe(plan: Plan) -> Iterator[str]:
    yield f'{plan.feed.name}: artifact "{plan.artifact.name}" ({plan.fingerprint})'
    inputs = [(topic, field) for (topic, _), fields in plan.feed.inputs.items() for field in fields]
    shown = [item for n, item in enumerate(inputs) if n < _LISTED or _treatment(item[1], plan)]
    width = max(len(field.name) for _, field in shown)
    for topic, field in shown:
        place = "the bare value" if field.path is None else f'"{field.path}"'
        yield f"  {field.name:{width}}  is {place} on {topic}{_treatment(field, plan)}"
    if len(inputs) > len(shown):
        yield f"  and {len(inputs) - len(shown)} more channels"


def _treatment(field: Field, plan: Plan) -> str:
    """What is done to a reading before the detectors get it."""
    steps = []
    if conversion := field.conversion:
        steps += ["inverted"] if conversion.invert else []
        steps += [f"scaled by {conversion.scale:.15g}"] if conversion.scale != 1 else []
        steps += [f"offset by {conversion.offset:.15g}"] if conversion.offset else []
    learnt = plan.artifact.missing[field.channel] if plan.artifact.missing else ()
    if codes := dict.fromkeys((*field.missing, *learnt)):
        steps.append(f"missing if {' or '.join(f'{code:.15g}' for code in codes)}")
    return "".join(f", {step}" for step in steps)
