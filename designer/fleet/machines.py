"""The machines of a folder, each named after its recording, and the files that each one's job needs."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from unicodedata import category
from urllib.parse import quote

from designer.fleet.job import Attachment, Job, Settings
from designer.recordings.content import MAX_BYTES
from designer.recordings.recording import quote_all
from edge_runtime.errors import CusumError, printable

MACHINE = "{machine}"  # in a topic, or in the path of a fault example, it stands for each machine's name

_RECORDING = re.compile(
    r"(?!\.|~\$)(.+?)(\.(csv|tsv|txt|dat|parquet|pq|xlsx?|xlsm|gz|bz2|xz|zip))+", re.IGNORECASE | re.DOTALL
)


@dataclass(frozen=True)
class Machine:
    """A machine with its recording (more than one is a mistake) and its fault examples by name."""

    name: str
    recordings: list[Path]
    faults: dict[str, Path]

    @property
    def renamed(self) -> bool:
        """Whether its name had to be spelt otherwise than its file's."""
        return not self.recordings[0].name.startswith(self.name)

    def job(self, settings: Settings) -> Job:
        """Read the machine's files. Raises CusumError if one cannot be read."""
        if len(self.recordings) > 1:
            names = quote_all(path.name for path in self.recordings)
            raise CusumError(f"{names} name one machine. Keep one, or rename it.")
        faults = {name: _attach(path) for name, path in self.faults.items()}
        return Job(self.name, _attach(self.recordings[0]), faults, settings)


def find_machines(
    folder: Path, faults: Mapping[str, str | os.PathLike[str]], for_config: bool
) -> list[Machine]:
    """A machine for each recording in `folder`, but for those that are fault examples.

    A config cannot name a file with a control character, so with `for_config` those are escaped in names.
    """
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise CusumError(f"{folder}: cannot read the folder ({error.strerror}). Check the path.") from error
    recordings: dict[str, list[Path]] = {}
    for path in paths:
        if (match := _RECORDING.fullmatch(path.name)) and not path.is_dir():
            recordings.setdefault(match[1], []).append(path)
    examples = {name: _examples(name, os.fspath(path), [*recordings]) for name, path in faults.items()}
    taken = {path.resolve() for example in examples.values() for path in example.values()}
    machines = [
        Machine(
            _escaped(stem, for_config), own, {name: of[stem] for name, of in examples.items() if stem in of}
        )
        for stem, files in recordings.items()
        if (own := [path for path in files if path.resolve() not in taken])
    ]
    if not machines:
        raise CusumError(
            f"{folder}: there is no recording. Put one .csv, .xlsx or .parquet per machine in it."
        )
    return machines


def _examples(fault: str, pattern: str, stems: list[str]) -> dict[str, Path]:
    """The example of one fault for each machine that has one."""
    paths = {stem: Path(pattern.replace(MACHINE, stem)) for stem in stems}
    found = {stem: path for stem, path in paths.items() if os.path.isfile(path)}
    if paths and not found:
        raise CusumError(printable(f"--fault {fault}: there is no file {paths[stems[0]]}. Check the path."))
    return found


def _escaped(name: str, unprintable: bool = True) -> str:
    """With %XX for bytes that are no text (surrogates, to Python), and if asked for `unprintable` text."""
    escape = (category(c) == "Cs" or (unprintable and not c.isprintable()) for c in name)
    return "".join(quote(os.fsencode(c)) if odd else c for c, odd in zip(name, escape, strict=True))


def _attach(path: Path) -> Attachment:
    name = _escaped(path.name)
    try:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise CusumError(f"{name}: this is not a file of at most {MAX_BYTES >> 30} GiB. Replace it.")
        return Attachment(name, path.read_bytes())
    except OSError as error:
        raise CusumError(f"{name}: cannot read the file ({error.strerror}).") from error
