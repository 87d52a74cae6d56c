"""What the user got, in plain words and their own units."""

import shutil
from collections.abc import Iterator

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from designer.design import Design, ExpectedDelay, span
from edge_runtime.artifact.model import Artifact
from edge_runtime.errors import printable

_MOST_CHANNELS = 16
_LINE = 100  # characters, unless the terminal is narrower
_GAP, _HANG = 3, 2
_PROMISES = {
    "exact": "at most one in {} on average (exact, if the spec holds)",
    "bound": "at most one in {} on average (a proven bound, if the spec holds)",
    "estimated": "about one major alarm in {} or fewer (estimated from the recording, not proven)",
}


def summarise(design: Design, file_name: str, size: int) -> str:
    """`size` is the artifact's, in bytes."""
    artifact, outlooks = design.artifact, design.outlooks
    counts = (len(artifact.channels), "channel"), (len(artifact.detectors), "detector"), (size, "byte")
    named = {detector.name for detector in artifact.detectors if detector.pattern is not None}
    given = f", given {', '.join(artifact.given)}" if artifact.given else ""
    rows = [
        (
            "False alarms",
            _PROMISES[artifact.guarantee.kind].format(span(artifact.guarantee.arl, artifact.sample_period)),
        )
    ]
    listed = design.sensitivities[:_MOST_CHANNELS]
    rows += [(each.channel, each.text) for each in listed]
    if rest := len(design.sensitivities) - len(listed):
        rows.append((f"{rest:,} more", "`cusum-design report` shows all"))
    channels = tuple(f"{each.channel} " for each in design.sensitivities)
    for outlook in outlooks:
        if outlook.name in named or not outlook.name.startswith(channels):  # else its channel has said it
            rows += _found(outlook, artifact)
    rows += _listed("Rests on", design.rests_on) + _listed("Note", design.notes)
    return "\n".join(
        _table(printable(file_name), ", ".join(_count(*count) for count in counts) + printable(given), rows)
    )


def _table(title: str, subtitle: str, rows: list[tuple[str, str]]) -> Iterator[str]:
    """Two columns, the second wrapped. A label too wide for the first gets a line to itself."""
    console, line = Console(), min(max(shutil.get_terminal_size((_LINE, 0)).columns, 40), _LINE)
    rows = [(printable(label), printable(text)) for label, text in rows]
    widths = [cell_len(label) for label, _ in [(title, ""), *rows]]
    indent = max(width for width in widths if width <= 0.36 * line) + _GAP
    yield title + " " * max(indent - cell_len(title), _GAP) + subtitle
    for label, text in rows:
        if cell_len(label) + _GAP > indent:
            yield label
            label = ""
        first, *rest = (part.plain.rstrip() for part in Text(text).wrap(console, line - indent - _HANG))
        yield label + " " * (indent - cell_len(label)) + first
        yield from (" " * (indent + _HANG) + part for part in rest)


def _found(outlook: ExpectedDelay, artifact: Artifact) -> list[tuple[str, str]]:
    how = "in about" if outlook.kind == "estimated" else "within"
    delay = f"found {how} {span(outlook.delay, artifact.sample_period)} on average, in its hardest case:"
    return [(outlook.name, delay), ("", outlook.smallest)]


def _listed(label: str, sentences: tuple[str, ...]) -> list[tuple[str, str]]:
    return [("" if number else label, sentence) for number, sentence in enumerate(sentences)]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
