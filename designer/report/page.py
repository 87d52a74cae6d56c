"""The report's stages in order: compile, replay, draw, and write the page."""

import os
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from designer.compile import compile_spec
from designer.design import Design
from designer.progress import stage
from designer.recordings import ReadOptions
from designer.recordings.recording import count
from designer.replay import Replay, replay, tally, unfamiliar_effect
from designer.report.delays import delays
from designer.report.history import history
from designer.report.incidents import incidents
from designer.report.templates import environment
from designer.report.words import Words
from designer.report.zoom import unzoomed, zoom
from designer.spec.model import Spec
from edge_runtime import __version__
from edge_runtime.artifact.file import fingerprint
from edge_runtime.errors import CusumError, printable
from edge_runtime.host.files import write_atomically


def report(
    spec: Spec | Design | str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> Replay | None:
    """Write one HTML page on what a spec promises, and on what it finds in a recording.

    Args:
        spec: A spec's path, a spec, or what `compile_spec` made of one.
        output: The page to write.
        data: A recording to replay and draw.
        options: How to read it. `start`, `until` and `rows` zoom in: the detector runs over all of it.

    Returns:
        The replay of the part of `data` that is shown, or None without `data`.
    """
    design = spec if isinstance(spec, Design) else compile_spec(spec)
    zone = ZoneInfo(options.timezone) if options.timezone else UTC
    findings = {} if data is None else _findings(design, Path(data), options, zone)
    page = (
        environment()
        .get_template("page.html")
        .render(
            findings,
            design=design,
            artifact=design.artifact,
            delays=delays(design),
            fingerprint=fingerprint(design.artifact),
            version=__version__,
            say=Words(design.artifact.sample_period, zone),
            count=count,
        )
    )
    write_atomically(output, page.encode())
    return findings.get("replay")


def _findings(design: Design, data: Path, options: ReadOptions, zone: tzinfo) -> dict[str, Any]:
    whole = replay(design.artifact, data, options=unzoomed(options))
    try:
        shown = zoom(whole, options)
    except CusumError as error:
        raise CusumError(f"{printable(str(data))}: {error}") from error
    stories = shown.stories()
    with stage("Drawing the recording"):
        return {
            "replay": shown,
            "zoomed": shown is not whole,
            "file_name": data.name,
            "history": history(shown, zone),
            "incidents": incidents(whole, shown, zone),
            "severities": [story.severity for story in stories],
            "tally": tally(stories),
            "unfamiliar_effect": unfamiliar_effect(design.artifact),
        }
