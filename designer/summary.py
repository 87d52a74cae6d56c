"""What the user got, in plain words and their own units."""

from designer.design import Design, Outlook
from edge_runtime.artifact import Artifact
from edge_runtime.errors import printable
from edge_runtime.times import describe_duration

_MOST_FITTED = 8  # a fitted spec has several changes for every channel, which nobody named
_WIDEST_NAME = 28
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
        (file_name, ", ".join(_count(*count) for count in counts)),
        ("False alarms", _PROMISES[artifact.guarantee.kind].format(_span(artifact.guarantee.arl, artifact))),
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
    width = min(max(len(label) for label, _ in rows), _WIDEST_NAME)
    return "\n".join(printable(f"{label:<{width}}   {text}") for label, text in rows)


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
