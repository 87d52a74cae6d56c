"""The user's specs: finding the one behind an artifact, and swapping its files for another version.

An artifact's name comes from the broker. It is only ever compared with the `name` inside each spec of the
folder, and never becomes part of a path.
"""

import os
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically
from edge_runtime.host.toml import read_toml

_MOST_FOLDERS, _LARGEST = 5000, 8 << 20


@dataclass(frozen=True)
class _Head:
    name: object
    fitted: bool


def find(folder: Path, artifact: str) -> Path:
    """The fitted spec named `artifact`, in `folder` or below. Raises CusumError with what is missing."""
    found = {path: head for path in _candidates(folder) if (head := _head(path)) and head.name == artifact}
    if not found:
        raise CusumError(f'No spec in {folder} has the name "{artifact}". Put it there, with its .npz file.')
    if len(found) > 1:
        found = {path: head for path, head in found.items() if path.stem == artifact} or found
    if len(found) > 1:
        first, second, *_ = found
        raise CusumError(f'{first} and {second} both have the name "{artifact}". Move one away.')
    ((path, head),) = found.items()
    if not head.fitted:
        raise CusumError(f"{path} is written by hand, and only a spec from `cusum-design fit` can be taught.")
    return path


def _candidates(folder: Path) -> list[Path]:
    found = []
    for parent, folders, names in islice(os.walk(folder), _MOST_FOLDERS):
        # The data directory may lie in here, with the lessons' copies of the specs.
        copies = "lessons" if "history.sqlite3" in names else None
        folders[:] = sorted(name for name in folders if name[0] != "." and name != copies)
        found += [
            Path(parent, name) for name in sorted(names) if name.lower().endswith(".toml") and name[0] != "."
        ]
    return found


def _head(path: Path) -> _Head | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return _read_head(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=20_000)
def _read_head(path: Path, changed: int, size: int) -> _Head | None:
    """A page asks every few seconds, so a file is parsed again only when its time or size has changed."""
    try:
        table = read_toml(path, [], limit=_LARGEST)
    except CusumError:
        return None
    if "channels" not in table and "normal" not in table:  # a device's config, or anything else
        return None
    return _Head(table.get("name"), "filter" in table)


def own_files(spec: Path) -> list[str]:
    """The names of a fitted spec's file and of the arrays beside it, also if the spec has been renamed."""
    tables = [table for table in read_toml(spec, [], limit=_LARGEST).values() if isinstance(table, dict)]
    named = [table["file"] for table in tables if isinstance(table.get("file"), str)]
    return list(
        dict.fromkeys([spec.name, spec.with_suffix(".npz").name, *(n for n in named if Path(n).name == n)])
    )


def keep(spec: Path, names: list[str], copy: Path) -> None:
    """Copy those of the files `names` beside `spec` that exist into the folder `copy`."""
    copy.mkdir(parents=True, exist_ok=True)
    for name in names:
        if (content := _content(spec.parent / name)) is not None:
            write_atomically(copy / name, content)


def unchanged(spec: Path, *versions: Path) -> bool:
    """Whether each of the spec's files is as in one of the folders `versions`, as a swap may be half done."""
    names = {path.name for version in versions for path in version.iterdir() if path.suffix != ".cusum"}
    return all(_content(spec.parent / name) in [_content(v / name) for v in versions] for name in names)


def install(spec: Path, version: Path) -> None:
    """Put the files of the folder `version` beside `spec`. Raises CusumError."""
    for path in sorted(version.iterdir(), key=lambda path: path.name == spec.name):  # the spec goes last
        if _content(spec.parent / path.name) != (content := path.read_bytes()):
            write_atomically(spec.parent / path.name, content)


def restore(spec: Path, before: Path, after: Path) -> None:
    """Go back to the files of `before`, and remove any that only `after` has brought."""
    install(spec, before)
    for path in after.iterdir():
        if not (before / path.name).exists() and (spec.parent / path.name).exists():
            (spec.parent / path.name).unlink()


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise CusumError(f"{path}: cannot read the file ({error.strerror}). Check its rights.") from None
