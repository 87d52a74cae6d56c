"""The options of every command that reads recordings."""

import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from designer.recordings import ReadOptions
from edge_runtime.errors import CusumError, printable
from edge_runtime.times import parse_duration

_SEPARATORS = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "point": ".",
    "dot": ".",
}


def _mark(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    return None if text is None else _SEPARATORS.get(text.lower(), text)


def _rows(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int | None, ...]:
    span = re.fullmatch(r"([0-9]{0,18})[:-]([0-9]{0,18})", ":" if text is None else text)
    if not span:
        raise click.BadParameter(f"{text!r} is not a range. Write FIRST:LAST, such as 1:400 or 401:")
    return tuple(int(row) if row else None for row in span.groups())


def _where(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> tuple[Any, ...]:
    if wrong := [text for text in texts if "=" not in text]:
        raise click.BadParameter(f"{wrong[0]!r} has no =. Write COLUMN=VALUE, such as unit=p1")
    return tuple(tuple(text.split("=", 1)) for text in texts)


def _columns(
    _context: click.Context, _option: click.Parameter, names: tuple[str, ...]
) -> str | tuple[str, ...] | None:
    return names[0] if len(names) == 1 else names or None


def _duration(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else parse_duration(text)
    except CusumError as error:
        raise click.BadParameter(str(error)) from error


_OPTIONS = (
    click.option(
        "--rows", metavar="FIRST:LAST", callback=_rows, help="Only these rows, from 1 after the header."
    ),
    click.option("--from", "start", metavar="TIME", help="Only samples from this time on."),
    click.option("--until", metavar="TIME", help="Only samples before this time."),
    click.option(
        "--where", metavar="COLUMN=VALUE", multiple=True, callback=_where, help="Only rows with this text."
    ),
    click.option(
        "--period", metavar="DURATION", callback=_duration, help="Time between samples, such as 1s."
    ),
    click.option(
        "--time-column",
        metavar="COLUMN",
        multiple=True,
        callback=_columns,
        help="The column with the time, or none. Repeat it for a time in several.",
    ),
    click.option("--time-format", metavar="FORMAT", help='Such as "%d.%m.%Y %H:%M", or a unit such as min.'),
    click.option("--timezone", metavar="ZONE", help="Zone of times without one, such as Europe/Berlin."),
    click.option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date such as 01/03/26."),
    click.option("--decimal", metavar=".|,", callback=_mark, help="The decimal mark."),
    click.option("--unit", metavar="UNIT", multiple=True, help="Convert cells such as 1.2 kW to this unit."),
    click.option(
        "--separator", metavar="CHARACTER", callback=_mark, help="Between cells; also tab or space."
    ),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251."),
    click.option("--header-line", metavar="N", type=int, help="The line with the column names; 0 for none."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--name-column", metavar="COLUMN", help="In a long table, the channel of each reading; or none."
    ),
    click.option("--value-column", metavar="COLUMN", help="In a long table, the reading."),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them to the command as `options: ReadOptions`. Put it last, above `def`."""

    @wraps(command)
    def with_options(*arguments: Any, **named: Any) -> Any:
        options = ReadOptions(**{field.name: named.pop(field.name) for field in fields(ReadOptions)})
        return command(*arguments, options=options, **named)

    for option in reversed(_OPTIONS):
        with_options = option(with_options)
    return with_options


def show_notes(path: Path, notes: Iterable[str]) -> None:
    """Say on standard error, by its `notes`, what was understood of the recording at `path`."""
    for index, note in enumerate(notes):
        click.echo(f"{printable(path.name)}: {note}" if index == 0 else f"  {note}", err=True)
