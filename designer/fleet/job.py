"""The work for one machine: fit, then compile. Bytes go in and come out, so a worker needs no shared disk."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from designer.recordings import ReadOptions, read_recording
from edge_runtime.artifact.file import save
from edge_runtime.errors import CusumError
from edge_runtime.version import __version__

_EVERY = "30d"  # the target when none is given ...
_ARL = 1_000_000  # ... and for a recording without times


@dataclass(frozen=True)
class Settings:
    """What all machines share: keyword arguments for `fit`, how to read, and the release that asks."""

    fit: dict[str, Any]
    options: ReadOptions
    version: str = __version__


@dataclass(frozen=True)
class Attachment:
    """A file on its way to a worker. Its name tells its format, and stands in messages."""

    name: str
    content: bytes = field(repr=False)

    def unpack(self, folder: Path) -> Path:
        """Write it into a new `folder`."""
        folder.mkdir()
        (folder / self.name).write_bytes(self.content)
        return folder / self.name


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one machine. `faults` has its fault examples by name."""

    machine: str
    recording: Attachment
    faults: dict[str, Attachment]
    settings: Settings

    def key(self) -> str:
        """A checksum that changes whenever the result may: with a file, an option or the release."""
        files = [
            (fault, file.name, hashlib.sha256(file.content).hexdigest())
            for fault, file in [(None, self.recording), *self.faults.items()]
        ]
        # Options that were not given are left out, so that one more option in `fit` changes no key.
        options = {name: value for name, value in asdict(self.settings.options).items() if value is not None}
        text = json.dumps(
            [files, self.settings.fit, options, self.settings.version], sort_keys=True, default=str
        )
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Product:
    """The files that a job made, by name, and what `fit` said; or else the `error`."""

    files: dict[str, bytes] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error: str | None = None


def build(job: Job) -> Product:
    """Do a job in a scratch folder, whose path is kept out of all messages."""
    if job.settings.version != __version__:
        return Product(
            error=f"a worker has robust-cusum {__version__}. Install {job.settings.version} on it."
        )
    with TemporaryDirectory() as scratch:
        results, *inputs = folders = [Path(scratch, str(number)) for number in range(2 + len(job.faults))]
        results.mkdir()
        recording = job.recording.unpack(inputs[0])
        faults = {
            name: file.unpack(at) for (name, file), at in zip(job.faults.items(), inputs[1:], strict=True)
        }
        try:
            notes = _fit_and_compile(recording, faults, results / f"{job.machine}.toml", job.settings)
        except CusumError as error:
            return Product(error=_without(str(error), folders))
        files = {path.name: path.read_bytes() for path in results.iterdir()}
        return Product(files, tuple(_without(note, folders) for note in notes))


def _fit_and_compile(recording: Path, faults: dict[str, Path], spec: Path, asked: Settings) -> list[str]:
    from designer.compile import compile_spec  # only a worker pays for this import

    with threadpool_limits(1):  # the number of threads would change the last digits
        notes = _fit(recording, faults, spec, asked)
        save(compile_spec(spec).artifact, spec.with_suffix(".cusum"))
    return notes


def _fit(recording: Path, faults: dict[str, Path], spec: Path, asked: Settings) -> list[str]:
    from designer.fit import fit

    def attempt(**target: Any) -> list[str]:
        fitted = fit([recording], spec, faults=faults, options=asked.options, **asked.fit, **target)
        return [*fitted.understood[0][1], *fitted.notes]

    if "every" in asked.fit or "arl" in asked.fit:
        return attempt()
    try:
        return attempt(every=_EVERY)
    except CusumError:
        if read_recording(recording, asked.options, ignore=asked.fit.get("ignore", ())).period is not None:
            raise
    warning = (
        f"Warning: there are no times, so the target is --arl {_ARL}. To set one in time, give --period."
    )
    return [*attempt(arl=_ARL), warning]


def _without(message: str, folders: list[Path]) -> str:
    for folder in folders:
        message = message.replace(f"{folder}{os.sep}", "")
    return message
