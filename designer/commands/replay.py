"""`cusum-design replay`."""

import json
from pathlib import Path
from typing import Any

import click

from designer.commands.reading import reading_options, show_notes
from designer.progress import showing_progress
from designer.recordings import ReadOptions
from designer.recordings.recording import count
from designer.replay import Replay, replay, tally
from edge_runtime import Event
from edge_runtime.errors import printable
from edge_runtime.times import rfc3339


@click.command("replay")
@click.argument("artifact", type=click.Path(path_type=Path))
@click.argument("recording", type=click.Path(path_type=Path))
@click.option("--restart", is_flag=True, help="Zero every statistic after each alarm, to count run lengths.")
@click.option("--json", "as_json", is_flag=True, help="Print the alarm events, one per line.")
@reading_options
def command(artifact: Path, recording: Path, restart: bool, as_json: bool, options: ReadOptions) -> None:
    """Show the alarms that ARTIFACT would have raised on RECORDING."""
    with showing_progress():
        result = replay(artifact, recording, restart=restart, options=options)
    show_notes(recording, result.notes)
    for line in _payloads(result) if as_json else [*_table(result), _summary(result, restart)]:
        click.echo(line)


def _payloads(result: Replay) -> list[str]:
    name, payloads = result.artifact.name, list[dict[str, Any]]()
    for event in result.events:
        follows = payloads[-2]["id"] if payloads and payloads[-1].get("superseded") else None
        payloads.append(event.payload("replay", name, name, follows=follows))
    return list(map(json.dumps, payloads))


def _table(result: Replay) -> list[str]:
    if not result.events:
        return []
    rows: list[tuple[str, ...]] = [
        ("Event", "Sample", "Time", "Severity", "Onset", "Change", "Channels", "What")
    ]
    for story in result.stories():
        first, *later = story.alarms
        rows += [_alarm_cells("raised", first), *(_alarm_cells("changed", alarm) for alarm in later)]
        if story.cleared:
            rows.append(("cleared", *_when(story.cleared), "", "", "", "", ""))
    shown = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in shown]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*shown, strict=True)]


def _alarm_cells(word: str, alarm: Event) -> tuple[str, ...]:
    texts = alarm.change, ", ".join(alarm.channels), alarm.summary
    return word, *_when(alarm), alarm.severity, str(alarm.onset_sample), *map(printable, texts)


def _when(event: Event) -> tuple[str, str]:
    return str(event.sample), rfc3339(event.time) or ""


def _summary(result: Replay, restart: bool) -> str:
    samples, stories = count(len(result.nearness), "sample"), result.stories()
    if not stories:
        return f"No alarm in {samples}. The statistic reached {result.nearness.max():.0%} of its threshold."
    if restart:
        return f"{tally(stories, 'alarm')} in {samples}."
    still_open = "" if stories[-1].cleared else " The last is still open at the end."
    return f"{tally(stories)} in {samples}.{still_open}"
