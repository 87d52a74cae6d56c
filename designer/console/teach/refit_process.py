"""One refit, in a process of its own, so that it can neither slow the page nor take the console down.

    python -m designer.console.teach.refit_process FOLDER

FOLDER holds job.json, the samples and before/ with a copy of the spec. This writes the new spec into
after/, the new artifact, and result.json. It ends when its standard input closes, so it outlives no console.
"""

import json
import os
import sys
import threading
from pathlib import Path
from typing import Any

from edge_runtime.artifact.file import fingerprint, save
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically

JOB, RESULT, ARTIFACT = "job.json", "result.json", "artifact.cusum"


def recording_in(folder: Path) -> Path:
    """A lesson's samples. The spec remembers the file's name, so that has the lesson's number in it."""
    return folder / f"lesson-{folder.name}.csv"


def _refit(folder: Path) -> dict[str, Any]:
    from designer.refit import refit  # takes seconds, which the console itself should not spend

    job, recording = json.loads((folder / JOB).read_bytes()), recording_in(folder)
    spec, output = folder / "before" / job["spec"], folder / "after" / job["spec"]
    output.parent.mkdir(exist_ok=True)
    if job["fault"] is None:
        result = refit(spec, add=[recording], output=output)
    else:
        result = refit(spec, faults={job["fault"]: recording}, output=output)
    save(result.design.artifact, folder / ARTIFACT)
    return {
        "changes": list(result.changes),
        "warnings": list(result.warnings),
        "fingerprint": fingerprint(result.design.artifact),
    }


def _end_with_the_console() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _main(folder: Path) -> None:
    threading.Thread(target=_end_with_the_console, daemon=True).start()
    try:
        result = _refit(folder)
    except CusumError as error:
        result = {"problem": str(error)}
    write_atomically(folder / RESULT, json.dumps(result).encode())


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
