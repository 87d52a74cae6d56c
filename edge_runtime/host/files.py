"""Writing a file so that readers see the old content or the new, never a part."""

import os
from pathlib import Path

from edge_runtime.errors import CusumError


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace the file at `path`, or what a link there points to, by `content`. Raises CusumError."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{target.name}.{os.urandom(4).hex()}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or pipe must not be renamed over
            Path(path).write_bytes(content)
            return
        try:
            with scratch.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise CusumError(
            f"{path}: cannot write the file ({error.strerror}). "
            "Name a file in a folder that exists, is writable and has room."
        ) from error
