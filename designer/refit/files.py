"""Replacing a spec and its array file so that the last version can be brought back."""

import os
from pathlib import Path

from designer.spec.files import read_toml
from designer.spec.learnt_file import checksum
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically


def replace_spec(spec: Path, text: bytes, arrays: Path, content: bytes) -> None:
    """What the two files held is kept beside them first, with `.old` added to each name."""
    for path in (arrays, spec):
        if path.is_file():
            write_atomically(_kept(path), path.read_bytes())
    write_atomically(arrays, content)
    write_atomically(spec, text)


def undo(spec: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Bring back the spec at this path as it was before the last `refit`, and return its two files.

    The two versions change places, so a second call redoes it.
    """
    spec = Path(spec)
    if not _kept(spec).is_file():
        raise CusumError(
            f"{spec}: there is nothing to undo, as {_kept(spec).name} is not beside it. `refit` writes that."
        )
    table = read_toml(_kept(spec), []).get("filter")
    table = table if isinstance(table, dict) else {}
    arrays, text = spec.parent / str(table.get("file", "")), _kept(spec).read_bytes()
    if _holds(arrays, table):  # the refit wrote to another file, as another spec may share this one
        write_atomically(_kept(spec), spec.read_bytes() if spec.is_file() else text)
        write_atomically(spec, text)
    elif _holds(_kept(arrays), table):
        replace_spec(spec, text, arrays, _kept(arrays).read_bytes())
    else:
        raise CusumError(
            f"{spec}: {_kept(arrays).name} is missing or from another fit, and the old spec needs it. "
            "Bring it back, or fit again."
        )
    return spec, arrays


def _holds(arrays: Path, table: dict[str, object]) -> bool:
    """Whether this is the array file that a spec's `[filter]` table was written with."""
    return arrays.is_file() and checksum(arrays.read_bytes()) == table.get("checksum")


def _kept(path: Path) -> Path:
    return path.parent / f"{path.name}.old"
