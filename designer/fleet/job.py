"""The work for one machine. Bytes go in and bytes come out, so a worker needs no shared disk."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from designer.recordings import ReadOptions, read_recording
from edge_runtime.artifact.file import save
from edge_runtime.errors import CusumError
from edge_runtime.version import __version__

_EVERY = "30d"  # the target when none is given ...
_ARL = 1_000_000  # ... and for a recording without times


@dataclass(frozen=True)
class Settings:
    every: str | None
    arl: float | None
    ignore: tuple[str, ...]
    options: ReadOptions
    when: str | None = None
    version: str = __version__


@dataclass(frozen=True)
class Job:
    machine: str
    file_name: str
    content: bytes = field(repr=False)
    settings: Settings

    def key(self) -> str:
        """Changes whenever the result may."""
        digest = hashlib.sha256(ascii((self.file_name, self.settings)).encode())
        digest.update(self.content)
        return digest.hexdigest()


@dataclass(frozen=True)
class Product:
    files: dict[str, bytes] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error: str | None = None


def build(job: Job) -> Product:
    if job.settings.version != __version__:
        return Product(
            error=f"a worker has robust-cusum {__version__}. Install {job.settings.version} on it."
        )
    with TemporaryDirectory() as scratch:
        source, results = Path(scratch, "in"), Path(scratch, "out")
        try:
            notes = _fit_and_compile(job, source, results)
        except CusumError as error:
            return Product(error=_without(str(error), source, results))
        files = {path.name: path.read_bytes() for path in results.iterdir()}
        return Product(files, tuple(_without(note, source, results) for note in notes))


def _fit_and_compile(job: Job, source: Path, results: Path) -> list[str]:
    from designer.compile import compile_spec

    source.mkdir()
    results.mkdir()
    recording, spec = source / job.file_name, results / f"{job.machine}.toml"
    recording.write_bytes(job.content)
    with threadpool_limits(1):  # the number of threads would change the last digits
        notes = _fit(recording, spec, job.settings)
        save(compile_spec(spec).artifact, results / f"{job.machine}.cusum")
    return notes


def _fit(recording: Path, spec: Path, asked: Settings) -> list[str]:
    from designer.fit import fit

    def attempt(every: str | None, arl: float | None) -> list[str]:
        fitted = fit(
            [recording],
            spec,
            every=every,
            arl=arl,
            ignore=asked.ignore,
            when=asked.when,
            options=asked.options,
        )
        return [*fitted.understood[0][1], *fitted.notes]

    if asked.every or asked.arl:
        return attempt(asked.every, asked.arl)
    try:
        return attempt(_EVERY, None)
    except CusumError:
        if read_recording(recording, asked.options, ignore=asked.ignore).period is not None:
            raise
    warning = (
        f"Warning: there are no times, so the target is --arl {_ARL}. To set one in time, give --period."
    )
    return [*attempt(None, _ARL), warning]


def _without(message: str, *folders: Path) -> str:
    for folder in folders:
        message = message.replace(f"{folder}{os.sep}", "")
    return message
