"""The output folder of a command that writes several files."""

from pathlib import Path

from edge_runtime.errors import CusumError


def make_folder(folder: Path) -> Path:
    """Make `folder` and its parents if need be, and return it. Raises CusumError if that cannot be done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CusumError(
            f"{folder}: cannot make the folder ({error.strerror}). Name another with -o."
        ) from error
    return folder
