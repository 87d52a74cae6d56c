"""`cusum-design fit`."""

import math
import shlex
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from designer.commands.reading import reading_options, show_notes
from designer.fit import FitResult, fit
from designer.progress import showing_progress
from edge_runtime.errors import printable

_MOST_LISTED = 12
_WIDTH = 100


def _pairs(read: Callable[[str], Any], example: str, last: bool = True) -> Callable[..., dict[str, Any]]:
    """A callback for a repeated NAME=VALUE option, which is cut at its `last` or its first equals sign."""

    def callback(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
        pairs = {}
        for text in texts:
            name, _, value = text.rpartition("=") if last else text.partition("=")
            try:
                if not (name and value) or name in pairs:
                    raise ValueError(text)
                pairs[name] = read(value)
            except ValueError:
                raise click.BadParameter(
                    f"cannot read {text!r}. Write each name once, as in {example}"
                ) from None
        return pairs

    return callback


def _range(text: str) -> tuple[float, float]:
    lower, upper = text.split(":")
    return float(lower or -math.inf), float(upper or math.inf)


fault_option = click.option(
    "--fault",
    "faults",
    metavar="NAME=RECORDING",
    multiple=True,
    callback=_pairs(Path, "clog=clogged.csv", last=False),
    help="Also watch for the change in this example, by name.",
)
_OPTIONS = (
    click.option("--every", metavar="DURATION", help="The time between major false alarms, such as 30d."),
    click.option("--arl", metavar="N", type=float, help="The same, as a number of samples."),
    click.option("--ignore", metavar="COLUMN", multiple=True, help="Leave this column out."),
    click.option(
        "--given",
        metavar="COLUMN",
        multiple=True,
        help="A cause, such as speed or weather. The others are judged against what they should be at it.",
    ),
    click.option(
        "--angle", "angles", metavar="COLUMN", multiple=True, help="A direction in degrees, which wraps."
    ),
    click.option(
        "--when",
        metavar="CONDITION",
        multiple=True,
        help='Use only samples that meet it, such as "current > 0.5". Of several, all must hold.',
    ),
    click.option(
        "--allow",
        metavar="CHANNEL=LOW:HIGH",
        multiple=True,
        callback=_pairs(_range, "flow=30:34 or flow=30:"),
        help="Any level in this range is normal.",
    ),
    click.option(
        "--smallest",
        metavar="CHANNEL=SIZE",
        multiple=True,
        callback=_pairs(float, "flow=1.5"),
        help="The smallest change of interest, in the channel's unit.",
    ),
    click.option(
        "--major",
        metavar="CHANNEL=SIZE",
        multiple=True,
        callback=_pairs(float, "flow=5"),
        help="How far from what is expected an alarm is major, in the channel's unit.",
    ),
    fault_option,
)


def fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how to fit. They arrive as keyword arguments for `designer.fit.fit`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@click.command("fit")
@click.argument(
    "recordings", metavar="RECORDING...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "-o",
    "--output",
    "spec",
    required=True,
    metavar="SPEC",
    type=click.Path(path_type=Path),
    help="The file to write.",
)
@click.option("--name", metavar="NAME", help="Names the artifact. By default it is the name of SPEC.")
@fit_options
@reading_options
def command(**arguments: Any) -> None:
    """Learn what is normal from RECORDINGs of a healthy machine, and write a spec that you can edit."""
    with showing_progress():
        result = fit(**arguments)
    for path, notes in result.understood:
        show_notes(path, notes)
    click.echo("\n".join(map(printable, _account(result))))


def _account(result: FitResult) -> list[str]:
    spec, arrays = result.files
    listed = list(result.watched.items())[:_MOST_LISTED]
    width = max((len(name) for name, _ in listed), default=0)
    lines = [f"Wrote {spec} and {arrays.name}, which watch:"]
    lines += [f"  {name:<{width}}   {remark}" for name, remark in listed]
    if more := len(result.watched) - len(listed):
        lines.append(f"  and {more} more")
    for note in result.notes:
        lines += textwrap.wrap(note, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    artifact = spec.with_suffix(".cusum")
    return [*lines, f"Next: {shlex.join(['cusum-design', 'compile', str(spec), '-o', str(artifact)])}"]
