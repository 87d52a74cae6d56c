"""What the user got, in plain words and their own units."""

import shutil
from collections.abc import Iterator

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from designer.design import Design, Outlook
from edge_runtime.artifact.model import Artifact
from edge_runtime.errors import printable
from edge_runtime.times import describe_duration

_MOST_FITTED = 8  # a fitted spec has several changes for every channel, which nobody named
_LINE = 100  # characters, unless the terminal is narrower
_GAP, _HANG = 3, 2
_PROMISES = {
    "exact": "at most one in {} on average (exact, if the spec holds)",
    "bound": "at most one in {} on average (a proven bound, if the spec holds)",
    "estimated": "about one in {} or fewer (estimated from the recording, not proven)",
}


def summarise(design: Design, file_name: str, size: int) -> str:
    """`size` is the artifact's, in bytes."""
    artifact, outlooks = design.artifact, design.outlooks
    counts = (len(artifact.channels), "channel"), (len(artifact.detectors), "detector"), (size, "byte")
    rows = [
        ("False alarms", _PROMISES[artifact.guarantee.kind].format(_span(artifact.guarantee.arl, artifact)))
    ]
    listed = outlooks[:_MOST_FITTED] if artifact.filter and len(outlooks) > 2 * _MOST_FITTED else outlooks
    for outlook in listed:
        rows += _found(outlook, artifact)
    if rest := outlooks[len(listed) :]:
        slowest = _span(max(outlook.delay for outlook in rest), artifact)
        rows.append(
            (f"{len(rest):,} more", f"the slowest takes about {slowest}; `cusum-design report` shows all")
        )
    rows += _listed("Rests on", design.rests_on) + _listed("Note", design.notes)
    return "\n".join(_table(printable(file_name), ", ".join(_count(*count) for count in counts), rows))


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


def _found(outlook: Outlook, artifact: Artifact) -> list[tuple[str, str]]:
    how = "in about" if outlook.kind == "estimated" else "within"
    delay = f"found {how} {_span(outlook.delay, artifact)} on average, in its hardest case:"
    return [(outlook.name, delay), ("", outlook.smallest)]


def _listed(label: str, sentences: tuple[str, ...]) -> list[tuple[str, str]]:
    return [("" if number else label, sentence) for number, sentence in enumerate(sentences)]


def _span(samples: float, artifact: Artifact) -> str:
    if artifact.sample_period:
        return describe_duration(samples * artifact.sample_period)
    number = f"{samples:,.0f}" if 100 <= samples < 1e12 else f"{samples:.3g}"
    return f"{number} sample{'s' * (number != '1')}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
